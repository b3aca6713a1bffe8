-- In SQLite this is the start of the primary key.
CREATE INDEX contacts_by_space ON contacts (space_id, platform);



-- Without space_id, as two of the longest ids are more than a row of an index may hold.
CREATE INDEX contacts_by_label ON contacts (COALESCE(name_key, lower(NULLIF(handle, '')), lower(sender_id)), sender_key);
