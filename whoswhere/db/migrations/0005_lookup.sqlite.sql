CREATE VIRTUAL TABLE message_index USING fts5(
    text, content = messages, content_rowid = number, tokenize = 'porter unicode61 remove_diacritics 2'
);
CREATE TRIGGER message_added AFTER INSERT ON messages BEGIN
    INSERT INTO message_index (rowid, text) VALUES (new.number, new.text); END;
CREATE TRIGGER message_removed AFTER DELETE ON messages BEGIN
    INSERT INTO message_index (message_index, rowid, text) VALUES ('delete', old.number, old.text); END;
CREATE TRIGGER message_changed AFTER UPDATE OF text ON messages BEGIN
    INSERT INTO message_index (message_index, rowid, text)
    VALUES ('delete', old.number, old.text), (NULL, new.number, new.text); END;
