-- In SQLite this is the start of the primary key.
CREATE INDEX contacts_by_space ON contacts (space_id, platform);
