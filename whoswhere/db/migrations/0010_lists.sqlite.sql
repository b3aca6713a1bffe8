CREATE INDEX contacts_by_label ON contacts (COALESCE(name_key, lower(NULLIF(handle, '')), lower(sender_id)), sender_key, space_id);
