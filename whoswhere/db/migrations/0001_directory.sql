CREATE TABLE schema_version (version INTEGER NOT NULL, applied_at INTEGER NOT NULL, PRIMARY KEY (version));

CREATE TABLE whoswhere_state (name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (name));

-- A digest of the key of every event that has been counted.
CREATE TABLE event_ledger (event_key TEXT NOT NULL, PRIMARY KEY (event_key)) WITHOUT ROWID;

CREATE TABLE accounts (platform TEXT NOT NULL, account_id TEXT NOT NULL, PRIMARY KEY (platform, account_id));

-- root_id is the person that this one now reads as: itself, or whoever it was merged into.
CREATE TABLE people (
    id TEXT NOT NULL,
    root_id TEXT NOT NULL,
    merged_into TEXT,
    precedence INTEGER NOT NULL DEFAULT 0,
    persistent_id TEXT,
    profile_json TEXT NOT NULL DEFAULT '{}',
    PRIMARY KEY (id)
) WITHOUT ROWID;
CREATE INDEX people_by_root ON people (root_id, precedence);
CREATE UNIQUE INDEX people_by_persistent_id ON people (persistent_id) WHERE persistent_id IS NOT NULL;

-- home_id is whose the entity would be with every merge undone, and person_id is whose it is now.
-- has_siblings says that the person has another entity on the platform, so their participants may need summing.
CREATE TABLE entities (
    entity_id TEXT NOT NULL,
    platform TEXT NOT NULL,
    person_id TEXT NOT NULL,
    home_id TEXT NOT NULL,
    has_siblings INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (entity_id, platform)
) WITHOUT ROWID;
CREATE INDEX entities_by_person ON entities (person_id);

-- Throughout: a column ending in _seen is the time of the event that stated the value beside it,
-- recency is the time of the last message or -1, and tiebreak orders rows of equal time.
CREATE TABLE contacts (
    platform TEXT NOT NULL,
    space_id TEXT NOT NULL DEFAULT '',
    sender_id TEXT NOT NULL,
    entity_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    message_count INTEGER NOT NULL DEFAULT 0,
    sender_name TEXT,
    avatar_url TEXT,
    id TEXT NOT NULL,
    sender_key TEXT NOT NULL,
    anonymous_id TEXT NOT NULL,
    recency INTEGER NOT NULL,
    sender_name_seen INTEGER,
    avatar_url_seen INTEGER,
    email TEXT,
    email_seen INTEGER,
    phone TEXT,
    phone_seen INTEGER,
    is_bot INTEGER,
    is_bot_seen INTEGER,
    PRIMARY KEY (platform, space_id, sender_id) OR (sender_key)
);
CREATE UNIQUE INDEX contacts_by_id ON contacts (id);
CREATE UNIQUE INDEX contacts_by_key ON contacts (sender_key);
CREATE UNIQUE INDEX contacts_by_anonymous_id ON contacts (lower(anonymous_id));
CREATE INDEX contacts_by_entity ON contacts (entity_id, platform);
CREATE INDEX contacts_by_recency ON contacts (recency, sender_key);

CREATE TABLE contact_names (
    platform TEXT NOT NULL,
    space_id TEXT NOT NULL,
    sender_id TEXT NOT NULL,
    name TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    owner TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    PRIMARY KEY (owner, tiebreak)
);

CREATE TABLE delivery_spaces (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    space_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    current_name TEXT,
    current_name_seen INTEGER,
    metadata_json TEXT,
    id TEXT NOT NULL,
    recency INTEGER NOT NULL,
    message_count INTEGER NOT NULL,
    metadata_json_seen INTEGER,
    PRIMARY KEY (platform, account_id, space_id) OR (id)
);
CREATE UNIQUE INDEX spaces_by_id ON delivery_spaces (id);
CREATE INDEX spaces_by_recency ON delivery_spaces (recency, id);

CREATE TABLE delivery_containers (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    container_id TEXT NOT NULL,
    container_kind TEXT NOT NULL,
    space_id TEXT NOT NULL DEFAULT '',
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    current_name TEXT,
    current_name_seen INTEGER,
    metadata_json TEXT,
    id TEXT NOT NULL,
    space_node TEXT NOT NULL DEFAULT '',
    recency INTEGER NOT NULL,
    message_count INTEGER NOT NULL,
    metadata_json_seen INTEGER,
    container_kind_seen INTEGER,
    space_id_seen INTEGER,
    moved_to TEXT,
    moved_to_seen INTEGER,
    PRIMARY KEY (platform, account_id, container_id) OR (id)
);
CREATE UNIQUE INDEX containers_by_id ON delivery_containers (id);
CREATE INDEX containers_by_recency ON delivery_containers (recency, id);
CREATE INDEX containers_by_space ON delivery_containers (space_node, recency, id);

CREATE TABLE delivery_threads (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    container_id TEXT NOT NULL,
    thread_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    current_name TEXT,
    current_name_seen INTEGER,
    metadata_json TEXT,
    id TEXT NOT NULL,
    container_node TEXT NOT NULL,
    recency INTEGER NOT NULL,
    message_count INTEGER NOT NULL,
    metadata_json_seen INTEGER,
    PRIMARY KEY (platform, account_id, container_id, thread_id) OR (id)
);
CREATE UNIQUE INDEX threads_by_id ON delivery_threads (id);
CREATE INDEX threads_by_recency ON delivery_threads (recency, id);
CREATE INDEX threads_by_container ON delivery_threads (container_node, recency, id);

CREATE TABLE delivery_space_names (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    space_id TEXT NOT NULL,
    name TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    owner TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    PRIMARY KEY (platform, account_id, space_id, name) OR (owner, tiebreak)
);
CREATE INDEX space_names_by_owner ON delivery_space_names (owner);

CREATE TABLE delivery_container_names (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    container_id TEXT NOT NULL,
    name TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    owner TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    PRIMARY KEY (platform, account_id, container_id, name) OR (owner, tiebreak)
);
CREATE INDEX container_names_by_owner ON delivery_container_names (owner);

CREATE TABLE delivery_thread_names (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    container_id TEXT NOT NULL,
    thread_id TEXT NOT NULL,
    name TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    owner TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    PRIMARY KEY (platform, account_id, container_id, thread_id, name) OR (owner, tiebreak)
);
CREATE INDEX thread_names_by_owner ON delivery_thread_names (owner);

CREATE TABLE delivery_container_participants (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    container_id TEXT NOT NULL,
    thread_id TEXT NOT NULL DEFAULT '',
    entity_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    message_count INTEGER NOT NULL DEFAULT 0,
    last_sender_name TEXT,
    last_avatar_url TEXT,
    target_node TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    recency INTEGER NOT NULL,
    last_sender_name_seen INTEGER,
    last_avatar_url_seen INTEGER,
    state TEXT NOT NULL,
    state_seen INTEGER NOT NULL,
    PRIMARY KEY (platform, account_id, container_id, thread_id, entity_id) OR (target_node, entity_id)
);
CREATE INDEX participants_by_target ON delivery_container_participants (target_node, recency, tiebreak);
CREATE INDEX participants_by_entity ON delivery_container_participants (entity_id, target_node);

CREATE TABLE delivery_membership_events (
    id TEXT NOT NULL,
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    space_id TEXT NOT NULL DEFAULT '',
    container_id TEXT NOT NULL,
    thread_id TEXT NOT NULL DEFAULT '',
    entity_id TEXT NOT NULL,
    action TEXT NOT NULL,
    occurred_at INTEGER NOT NULL,
    source_event_id TEXT,
    metadata_json TEXT,
    target_node TEXT NOT NULL,
    PRIMARY KEY (id)
);
CREATE INDEX membership_by_target ON delivery_membership_events (target_node, occurred_at, id);
CREATE INDEX membership_by_entity ON delivery_membership_events (entity_id);

-- kind is api, link (a sign-in link) or session (its cookie). Only a digest of the secret is kept.
CREATE TABLE tokens (
    id TEXT NOT NULL,
    secret_hash TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    scope_list TEXT NOT NULL,
    person_id TEXT,
    created_at INTEGER NOT NULL,
    expires_at INTEGER,
    revoked_at INTEGER,
    PRIMARY KEY (id)
);
CREATE UNIQUE INDEX tokens_by_secret ON tokens (secret_hash);
CREATE INDEX tokens_by_person ON tokens (person_id);

-- Each entry's hash covers the hash before it. Entries hold ids, never names or contacts.
CREATE TABLE audit_log (
    seq INTEGER NOT NULL,
    occurred_at INTEGER NOT NULL,
    actor TEXT NOT NULL,
    address TEXT,
    action TEXT NOT NULL,
    resource TEXT,
    decision TEXT NOT NULL,
    reason TEXT,
    hash TEXT NOT NULL,
    PRIMARY KEY (seq)
);
CREATE INDEX audit_by_action ON audit_log (action, seq);
CREATE INDEX audit_by_resource ON audit_log (resource, seq);
