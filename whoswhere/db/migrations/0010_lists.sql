-- name_key is what a name sorts by: see model/sorting.py.
ALTER TABLE delivery_spaces ADD COLUMN name_key TEXT;
ALTER TABLE delivery_containers ADD COLUMN name_key TEXT;
ALTER TABLE delivery_threads ADD COLUMN name_key TEXT;
ALTER TABLE contacts ADD COLUMN name_key TEXT;
ALTER TABLE opening_spaces ADD COLUMN name_key TEXT;
ALTER TABLE opening_containers ADD COLUMN name_key TEXT;
ALTER TABLE opening_threads ADD COLUMN name_key TEXT;
ALTER TABLE opening_contacts ADD COLUMN name_key TEXT;

CREATE INDEX containers_by_name ON delivery_containers (name_key, id);
CREATE INDEX containers_by_count ON delivery_containers (message_count, id);
CREATE INDEX containers_by_first_seen ON delivery_containers (first_seen, id);
CREATE INDEX containers_by_status ON delivery_containers (status) WHERE status <> 'active';
CREATE INDEX threads_by_status ON delivery_threads (status) WHERE status <> 'active';

-- With space_id, a walk for one workspace's members passes over the rest without reading their rows.
CREATE INDEX contacts_by_count ON contacts (message_count, sender_key, space_id);
CREATE INDEX contacts_by_first_seen ON contacts (first_seen, sender_key, space_id);
CREATE INDEX contacts_that_are_bots ON contacts (is_bot) WHERE is_bot = 1;

-- Only in an adopted file has a person several identities with no merge.
ALTER TABLE people ADD COLUMN came_with_several TEXT;
UPDATE people SET came_with_several = 'yes' WHERE id IN (
    SELECT e.home_id FROM contacts k CROSS JOIN entities e
    WHERE e.entity_id = k.entity_id AND e.platform = k.platform GROUP BY e.home_id HAVING COUNT(*) > 1
);
CREATE INDEX people_with_several ON people (root_id) WHERE COALESCE(merged_into, came_with_several) IS NOT NULL;
CREATE INDEX entities_with_siblings ON entities (entity_id, platform) WHERE has_siblings = 1;
CREATE INDEX people_with_names ON people (root_id) WHERE profile_json LIKE '%"display_name":%';

-- It needs no order, and is a fifth of the size without one.
DROP INDEX contacts_due;
CREATE INDEX contacts_that_are_due ON contacts (likeness_due) WHERE likeness_due = 1;
