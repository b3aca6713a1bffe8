-- What has been stated of a logged message besides its text: lookup/message_details.py says how.
-- The rows of one statement share an id. Each delivery of it has a turn, and an import, which is 0 for a live one.
CREATE TABLE message_details (
    id TEXT NOT NULL,
    turn INTEGER NOT NULL,
    item INTEGER NOT NULL,
    import INTEGER NOT NULL,
    message_id TEXT NOT NULL,
    container_node TEXT NOT NULL,
    stated_at INTEGER NOT NULL,
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    sender_key TEXT NOT NULL,
    amount INTEGER NOT NULL,
    PRIMARY KEY (id, turn, item)
);
CREATE INDEX details_by_message ON message_details (message_id);
CREATE INDEX details_by_import ON message_details (import) WHERE import > 0;
CREATE INDEX details_by_time ON message_details (stated_at) WHERE stated_at > 0;
