-- imported_from names the system whose import made a row, so that a later import of it can take the row away.
-- An agent is known there by imported_id, and was last called imported_name.
ALTER TABLE agents ADD COLUMN imported_from TEXT;
ALTER TABLE agents ADD COLUMN imported_id TEXT;
ALTER TABLE agents ADD COLUMN imported_name TEXT;
ALTER TABLE grants ADD COLUMN imported_from TEXT;
ALTER TABLE destinations ADD COLUMN imported_from TEXT;
ALTER TABLE routes ADD COLUMN imported_from TEXT;
ALTER TABLE agent_containers ADD COLUMN imported_from TEXT;

-- The chats that such a system had when it was last imported. imported_id covers its own id for the chat.
CREATE TABLE imported_chats (
    container_node TEXT NOT NULL,
    imported_from TEXT NOT NULL,
    imported_id TEXT NOT NULL,
    is_denied INTEGER NOT NULL,
    PRIMARY KEY (container_node, imported_from)
);

ALTER TABLE agent_containers ADD COLUMN known_senders_only INTEGER NOT NULL DEFAULT 0;
CREATE INDEX agent_containers_by_container ON agent_containers (container_node);
