-- To a person or to a tag. scope_id is the node id of an agent or a place, or '' for everything.
CREATE TABLE grants (
    id TEXT NOT NULL,
    role TEXT NOT NULL,
    person_id TEXT,
    tag TEXT,
    scope_id TEXT NOT NULL,
    granted_at INTEGER NOT NULL,
    PRIMARY KEY (id)
);
CREATE INDEX grants_by_person ON grants (person_id);
CREATE INDEX grants_by_tag ON grants (tag);
CREATE INDEX grants_by_scope ON grants (scope_id);
CREATE INDEX grants_by_time ON grants (granted_at, id);

CREATE TABLE policies (container_node TEXT NOT NULL, policy TEXT NOT NULL, PRIMARY KEY (container_node));

-- These two are by identity and not by person, so that they follow it through merges, undos and splits.
CREATE TABLE refused_senders (
    identity_id TEXT NOT NULL,
    container_node TEXT NOT NULL,
    reason TEXT NOT NULL,
    first_refused_at INTEGER NOT NULL,
    last_refused_at INTEGER NOT NULL,
    times INTEGER NOT NULL,
    PRIMARY KEY (identity_id, container_node)
);
CREATE INDEX refused_by_time ON refused_senders (last_refused_at, identity_id, container_node);

CREATE TABLE approvals (
    id TEXT NOT NULL,
    identity_id TEXT NOT NULL,
    container_node TEXT NOT NULL,
    target_node TEXT NOT NULL,
    agent_id TEXT,
    answer TEXT,
    requested_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    decided_at INTEGER,
    PRIMARY KEY (id)
);
CREATE INDEX approvals_by_identity ON approvals (identity_id, container_node);
CREATE INDEX approvals_by_time ON approvals (requested_at, id);

-- A name_key is its name in no particular letter case.
CREATE TABLE agents (
    id TEXT NOT NULL,
    name TEXT NOT NULL,
    name_key TEXT NOT NULL,
    status TEXT NOT NULL,
    capabilities_json TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (id)
);
CREATE UNIQUE INDEX agents_by_name ON agents (name_key);

CREATE TABLE agent_containers (agent_id TEXT NOT NULL, container_node TEXT NOT NULL, PRIMARY KEY (agent_id, container_node));

CREATE TABLE destinations (
    agent_id TEXT NOT NULL,
    name_key TEXT NOT NULL,
    name TEXT NOT NULL,
    node_id TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (agent_id, name_key)
);

CREATE TABLE routes (
    from_id TEXT NOT NULL,
    to_id TEXT NOT NULL,
    policy TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (from_id, to_id)
);
