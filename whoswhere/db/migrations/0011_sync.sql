-- A guest writes in a workspace, and belongs to another.
ALTER TABLE contacts ADD COLUMN is_guest INTEGER;
ALTER TABLE contacts ADD COLUMN is_guest_seen INTEGER;
ALTER TABLE opening_contacts ADD COLUMN is_guest INTEGER;
ALTER TABLE opening_contacts ADD COLUMN is_guest_seen INTEGER;

-- One whose group_id is its space_id holds the members of the space.
CREATE TABLE user_groups (
    id TEXT NOT NULL,
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    space_id TEXT NOT NULL,
    space_node TEXT NOT NULL,
    group_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    current_name TEXT,
    current_name_seen INTEGER,
    handle TEXT,
    handle_seen INTEGER,
    status TEXT,
    status_seen INTEGER,
    PRIMARY KEY (id)
);
CREATE INDEX user_groups_by_space ON user_groups (space_node, id);
CREATE INDEX user_groups_of_everyone ON user_groups (space_node) WHERE group_id = space_id;

CREATE TABLE group_members (
    target_node TEXT NOT NULL,
    platform TEXT NOT NULL,
    entity_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    state TEXT NOT NULL,
    state_seen INTEGER NOT NULL,
    PRIMARY KEY (target_node, entity_id)
) WITHOUT ROWID;
CREATE INDEX group_members_by_entity ON group_members (entity_id);

-- The node id of a space, container or user group, in place of a person or a tag.
ALTER TABLE grants ADD COLUMN members_of TEXT;
CREATE INDEX grants_to_members ON grants (members_of) WHERE members_of IS NOT NULL;

-- started_at is of a sync that has not finished. A server may begin the next at due_at.
CREATE TABLE syncs (
    platform TEXT NOT NULL,
    account_id TEXT NOT NULL,
    started_at INTEGER,
    synced_at INTEGER,
    problem TEXT,
    due_at INTEGER NOT NULL DEFAULT 0,
    holder TEXT,
    PRIMARY KEY (platform, account_id)
);

-- How far a sync has read. account and name are digests, and a value holds only times and cursors.
CREATE TABLE sync_marks (
    account TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (account, name)
) WITHOUT ROWID;
