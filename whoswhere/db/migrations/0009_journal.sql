-- An import is undone in turns, from undo_started_at on.
CREATE TABLE imports (
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    source TEXT NOT NULL,
    format TEXT NOT NULL,
    started_at INTEGER NOT NULL,
    finished_at INTEGER,
    undo_started_at INTEGER,
    undone_at INTEGER,
    accepted INTEGER NOT NULL,
    duplicates INTEGER NOT NULL,
    rejected INTEGER NOT NULL,
    PRIMARY KEY (number)
);
CREATE UNIQUE INDEX imports_by_id ON imports (id);

-- Where in the journal an import has delivered anything, and the time of its earliest event there.
CREATE TABLE import_places (
    import INTEGER NOT NULL,
    place INTEGER NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (import, place)
) WITHOUT ROWID;

-- The grants, policies and the like that an import of another system's database made. key_json holds ids only.
CREATE TABLE import_additions (
    import INTEGER NOT NULL,
    imported_from TEXT NOT NULL,
    table_name TEXT NOT NULL,
    key_json TEXT NOT NULL
);
CREATE INDEX additions_by_import ON import_additions (import);

-- directory/entries.py says what these hold. setting, thread and sender are numbers of facts, and no sender is 0.
CREATE TABLE journal (
    place INTEGER NOT NULL,
    occurred_at INTEGER NOT NULL,
    event_id TEXT NOT NULL,
    version INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    setting INTEGER NOT NULL,
    thread INTEGER NOT NULL,
    sender INTEGER NOT NULL,
    deliveries TEXT NOT NULL,
    mark INTEGER,
    PRIMARY KEY (place, occurred_at, event_id, version)
) WITHOUT ROWID;
CREATE INDEX journal_by_event ON journal (place, event_id);
CREATE INDEX journal_by_mark ON journal (mark) WHERE mark IS NOT NULL;

CREATE TABLE journal_facts (
    place INTEGER NOT NULL,
    number INTEGER NOT NULL,
    subject TEXT NOT NULL,
    role TEXT NOT NULL,
    facts_json TEXT NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    recency INTEGER NOT NULL,
    message_count INTEGER NOT NULL,
    PRIMARY KEY (place, number, subject)
) WITHOUT ROWID;
CREATE INDEX facts_by_subject ON journal_facts (subject);

-- An identity of which no event is left, but about whose person something has been decided.
CREATE TABLE dormant_identities (
    sender_key TEXT NOT NULL,
    id TEXT NOT NULL,
    entity_id TEXT NOT NULL,
    anonymous_id TEXT NOT NULL,
    platform TEXT NOT NULL,
    sender_id TEXT NOT NULL,
    PRIMARY KEY (sender_key)
);
CREATE INDEX dormant_by_entity ON dormant_identities (entity_id);
CREATE INDEX dormant_by_sender ON dormant_identities (sender_id);
CREATE INDEX dormant_by_anonymous_id ON dormant_identities (lower(anonymous_id));

-- Edits that wait for their message.
CREATE TABLE early_edits (
    id TEXT NOT NULL,
    edited_at INTEGER NOT NULL,
    text TEXT NOT NULL,
    container_node TEXT NOT NULL,
    sender_key TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (id, edited_at)
);
CREATE INDEX early_edits_by_time ON early_edits (edited_at);

-- The opening balance: the rows as they were when the journal began. event_ledger has the keys of their events.
INSERT INTO whoswhere_state (name, value) SELECT 'opening_balance', '1' WHERE EXISTS (SELECT 1 FROM accounts)
    OR EXISTS (SELECT 1 FROM contacts) OR EXISTS (SELECT 1 FROM event_ledger);

CREATE TABLE opening_spaces AS SELECT
    id, platform, account_id, space_id, first_seen, last_seen, recency, message_count, current_name,
    current_name_seen, metadata_json, metadata_json_seen, status, status_seen
FROM delivery_spaces;
CREATE INDEX opening_spaces_by_key ON opening_spaces (id);

CREATE TABLE opening_containers AS SELECT
    id, platform, account_id, container_id, dm_user, first_seen, last_seen, recency, message_count, own_first_seen,
    own_last_seen, own_recency, current_name, current_name_seen, container_kind, container_kind_seen, metadata_json,
    metadata_json_seen, status, status_seen, is_private, is_private_seen, topic, topic_seen, spelling,
    spelling_seen, moved_to, moved_to_seen, space_id, space_id_seen, space_node, moved_to_node
FROM delivery_containers;
CREATE INDEX opening_containers_by_key ON opening_containers (id);

CREATE TABLE opening_threads AS SELECT
    id, platform, account_id, container_id, thread_id, container_node, first_seen, last_seen, recency,
    message_count, current_name, current_name_seen, metadata_json, metadata_json_seen, is_private, is_private_seen,
    status, status_seen
FROM delivery_threads;
CREATE INDEX opening_threads_by_key ON opening_threads (id);

CREATE TABLE opening_space_names AS SELECT
    owner, platform, account_id, space_id, name, tiebreak, first_seen, last_seen
FROM delivery_space_names;
CREATE INDEX opening_space_names_by_key ON opening_space_names (owner);

CREATE TABLE opening_container_names AS SELECT
    owner, platform, account_id, container_id, name, tiebreak, first_seen, last_seen
FROM delivery_container_names;
CREATE INDEX opening_container_names_by_key ON opening_container_names (owner);

CREATE TABLE opening_thread_names AS SELECT
    owner, platform, account_id, container_id, thread_id, name, tiebreak, first_seen, last_seen
FROM delivery_thread_names;
CREATE INDEX opening_thread_names_by_key ON opening_thread_names (owner);

CREATE TABLE opening_contacts AS SELECT
    platform, space_id, sender_id, first_seen, last_seen, recency, message_count, sender_name, sender_name_seen,
    handle, handle_seen, other_names, other_names_seen, email, email_seen, phone, phone_seen, avatar_url,
    avatar_url_seen, is_bot, is_bot_seen, is_active, is_active_seen, id, sender_key, entity_id, anonymous_id
FROM contacts;
CREATE INDEX opening_contacts_by_key ON opening_contacts (sender_key);

CREATE TABLE opening_contact_names AS SELECT
    platform, space_id, sender_id, name, tiebreak, first_seen, last_seen, owner
FROM contact_names;
CREATE INDEX opening_contact_names_by_key ON opening_contact_names (owner);

CREATE TABLE opening_contact_other_names AS SELECT
    name, tiebreak, first_seen, last_seen, owner
FROM contact_other_names;
CREATE INDEX opening_contact_other_names_by_key ON opening_contact_other_names (owner);

CREATE TABLE opening_account_selves AS SELECT
    sender_key, account_id, platform, space_id, first_seen, last_seen, is_self, is_self_seen
FROM account_selves;
CREATE INDEX opening_account_selves_by_key ON opening_account_selves (sender_key, account_id);

CREATE TABLE opening_container_participants AS SELECT
    target_node, platform, account_id, container_id, thread_id, first_seen, last_seen, recency, message_count,
    own_first_seen, own_last_seen, own_recency, last_sender_name, last_sender_name_seen, last_avatar_url,
    last_avatar_url_seen, state, state_seen, entity_id, tiebreak
FROM delivery_container_participants;
CREATE INDEX opening_container_participants_by_key ON opening_container_participants (target_node, entity_id);

CREATE TABLE opening_membership_events AS SELECT
    id, target_node, platform, account_id, container_id, thread_id, space_id, entity_id, action, occurred_at,
    source_event_id
FROM delivery_membership_events;
CREATE INDEX opening_membership_events_by_key ON opening_membership_events (target_node, entity_id);

CREATE TABLE opening_ties AS SELECT tie, identity_id FROM sender_ties;
CREATE INDEX opening_ties_by_key ON opening_ties (identity_id);
CREATE INDEX opening_threads_by_container ON opening_threads (container_node);
