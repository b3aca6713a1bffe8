CREATE INDEX message_index ON messages USING gin (to_tsvector('english', text));
