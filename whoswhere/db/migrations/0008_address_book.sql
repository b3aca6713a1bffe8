ALTER TABLE delivery_spaces ADD COLUMN status TEXT;
ALTER TABLE delivery_spaces ADD COLUMN status_seen INTEGER;
ALTER TABLE delivery_threads ADD COLUMN status TEXT;
ALTER TABLE delivery_threads ADD COLUMN status_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN status TEXT;
ALTER TABLE delivery_containers ADD COLUMN status_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN is_private INTEGER;
ALTER TABLE delivery_containers ADD COLUMN is_private_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN topic TEXT;
ALTER TABLE delivery_containers ADD COLUMN topic_seen INTEGER;

-- spelling is the id as it was last written, where it has several. dm_user is the key of the sender that the id names.
ALTER TABLE delivery_containers ADD COLUMN spelling TEXT;
ALTER TABLE delivery_containers ADD COLUMN spelling_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN dm_user TEXT;
CREATE INDEX containers_by_dm_user ON delivery_containers (dm_user) WHERE dm_user IS NOT NULL;

-- other_names has a line for each.
ALTER TABLE contacts ADD COLUMN handle TEXT;
ALTER TABLE contacts ADD COLUMN handle_seen INTEGER;
ALTER TABLE contacts ADD COLUMN other_names TEXT;
ALTER TABLE contacts ADD COLUMN other_names_seen INTEGER;
ALTER TABLE contacts ADD COLUMN is_active INTEGER;
ALTER TABLE contacts ADD COLUMN is_active_seen INTEGER;

-- Every handle and other name that an identity has had.
CREATE TABLE contact_other_names (
    owner TEXT NOT NULL,
    tiebreak INTEGER NOT NULL,
    name TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    PRIMARY KEY (owner, tiebreak)
);

-- An account's own senders. They need not have been seen, so there may be no contact with the key.
CREATE TABLE account_selves (
    sender_key TEXT NOT NULL,
    account_id TEXT NOT NULL,
    platform TEXT NOT NULL,
    space_id TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    is_self INTEGER NOT NULL,
    is_self_seen INTEGER NOT NULL,
    PRIMARY KEY (sender_key, account_id)
);
CREATE INDEX selves_by_account ON account_selves (platform, account_id, space_id);

-- Identities that share a tie are one user, by their platform's word. is_due says that they are yet to be merged.
CREATE TABLE sender_ties (
    tie TEXT NOT NULL,
    identity_id TEXT NOT NULL,
    is_due INTEGER NOT NULL,
    PRIMARY KEY (tie, identity_id)
);
CREATE INDEX ties_by_identity ON sender_ties (identity_id);
CREATE INDEX ties_due ON sender_ties (tie, identity_id) WHERE is_due = 1;

CREATE TABLE node_aliases (name_key TEXT NOT NULL, name TEXT NOT NULL, node_id TEXT NOT NULL, PRIMARY KEY (name_key));
CREATE INDEX aliases_by_node ON node_aliases (node_id);

ALTER TABLE link_codes ADD COLUMN allows_unverified INTEGER NOT NULL DEFAULT 0;

-- Phone numbers compare differently from here on.
UPDATE contacts SET likeness_due = 1 WHERE phone IS NOT NULL;
