-- A term is a name from one of its words on. A shelf is the owner's id prefix and a digit: see lookup/terms.py.
CREATE TABLE search_terms (
    shelf TEXT NOT NULL,
    term TEXT NOT NULL,
    owner TEXT NOT NULL,
    PRIMARY KEY (shelf, term, owner)
) WITHOUT ROWID;
CREATE INDEX search_terms_by_owner ON search_terms (owner, shelf, term);

-- number counts arrivals in the whole log, and seq within target_node's list.
CREATE TABLE messages (
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    target_node TEXT NOT NULL,
    seq INTEGER NOT NULL,
    event_id TEXT NOT NULL,
    platform TEXT NOT NULL,
    entity_id TEXT,
    sent_at INTEGER NOT NULL,
    text TEXT,
    edited_at INTEGER,
    deleted_at INTEGER,
    PRIMARY KEY (number)
);
CREATE UNIQUE INDEX messages_by_id ON messages (id);
CREATE UNIQUE INDEX messages_by_target ON messages (target_node, seq);
CREATE INDEX messages_by_entity ON messages (entity_id);
CREATE INDEX messages_by_time ON messages (sent_at);

-- These two outlive the messages, so that no seq is used twice and nothing deleted comes back.
CREATE TABLE message_lists (target_node TEXT NOT NULL, last_seq INTEGER NOT NULL, PRIMARY KEY (target_node));
CREATE TABLE deleted_messages (id TEXT NOT NULL, deleted_at INTEGER NOT NULL, PRIMARY KEY (id));
