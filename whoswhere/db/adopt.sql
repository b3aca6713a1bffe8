-- From old_<table> to ours. What the fixed tables do not record is inferred: a sender's last message is taken to be
-- when they were last seen, and a place's totals are those of its participants.

CREATE TEMP VIEW met AS
SELECT lower(platform) AS platform, account_id || '' AS account_id, container_id || '' AS container_id,
    COALESCE(thread_id, '') || '' AS thread_id, entity_id || '' AS entity_id, first_seen, last_seen,
    COALESCE(message_count, 0) AS message_count, NULLIF(last_sender_name, '') AS name,
    NULLIF(last_avatar_url, '') AS avatar
FROM old_delivery_container_participants;

INSERT INTO delivery_membership_events
SELECT id, lower(platform), account_id, COALESCE(space_id, ''), container_id, COALESCE(thread_id, ''), entity_id,
    lower(action), occurred_at, source_event_id, metadata_json,
    target_node(lower(platform), account_id || '', container_id || '', COALESCE(thread_id, '') || '')
FROM old_delivery_membership_events;

INSERT INTO delivery_container_participants
SELECT platform, account_id, container_id, thread_id, entity_id, first_seen, last_seen, message_count, name, avatar,
    target_node(platform, account_id, container_id, thread_id), tiebreak(digest(entity_id)),
    IIF(message_count > 0, last_seen, -1), IIF(name IS NULL, NULL, last_seen), IIF(avatar IS NULL, NULL, last_seen),
    'present', last_seen
FROM met;

DROP VIEW met;

UPDATE delivery_container_participants AS p SET (state, state_seen) = (
    SELECT CASE action WHEN 'invite' THEN 'invited' WHEN 'ban' THEN 'banned' WHEN 'join' THEN 'present' ELSE 'left' END,
        occurred_at
    FROM delivery_membership_events m WHERE m.entity_id = p.entity_id AND m.target_node = p.target_node
    ORDER BY occurred_at DESC LIMIT 1
) WHERE EXISTS (
    SELECT 1 FROM delivery_membership_events m
    WHERE m.entity_id = p.entity_id AND m.target_node = p.target_node AND m.occurred_at >= p.last_seen
);

INSERT INTO contacts (
    platform, space_id, sender_id, entity_id, first_seen, last_seen, message_count, sender_name, avatar_url,
    id, sender_key, anonymous_id, recency, sender_name_seen, avatar_url_seen
)
SELECT platform, space_id, sender_id, entity_id, first_seen, last_seen, message_count, name, avatar,
    mint('idn_'),
    -- Of several spellings of one sender, one is found by later events. The others stay as they were.
    IIF(
        row_number() OVER (
            PARTITION BY sender_key(platform, space_id, sender_id)
            ORDER BY sender_key(platform, space_id, sender_id) <> digest(platform, space_id, sender_id), last_seen DESC
        ) = 1,
        sender_key(platform, space_id, sender_id), digest(platform, space_id, sender_id)
    ),
    anonymous_id(platform, sender_id) || IIF(
        row_number() OVER (PARTITION BY lower(anonymous_id(platform, sender_id)) ORDER BY first_seen) = 1,
        '', '_' || substr(digest(platform, space_id, sender_id), 1, 8)
    ),
    IIF(message_count > 0, last_seen, -1), IIF(name IS NULL, NULL, last_seen), IIF(avatar IS NULL, NULL, last_seen)
FROM (
    SELECT lower(platform) AS platform, COALESCE(space_id, '') || '' AS space_id, sender_id || '' AS sender_id,
        entity_id, first_seen, last_seen, COALESCE(message_count, 0) AS message_count,
        NULLIF(sender_name, '') AS name, NULLIF(avatar_url, '') AS avatar
    FROM old_contacts
);

INSERT INTO contact_names
SELECT platform, space_id, sender_id, sender_name, last_seen, last_seen, id, tiebreak(digest(sender_name))
FROM contacts WHERE sender_name IS NOT NULL;

-- One person for each entity, on however many platforms it appears.
INSERT INTO entities (entity_id, platform, person_id, home_id)
SELECT entity_id, platform, '', '' FROM contacts
UNION SELECT entity_id, platform, '', '' FROM delivery_container_participants
UNION SELECT entity_id, platform, '', '' FROM delivery_membership_events;

CREATE TEMP TABLE owners AS SELECT entity_id, mint('per_') AS id FROM (SELECT DISTINCT entity_id FROM entities);

UPDATE entities SET person_id = owners.id, home_id = owners.id FROM owners WHERE owners.entity_id = entities.entity_id;

INSERT INTO people (id, root_id) SELECT id, id FROM owners;

DROP TABLE owners;

INSERT INTO delivery_thread_names
SELECT lower(platform), account_id, container_id, thread_id, name, first_seen, last_seen,
    target_node(lower(platform), account_id || '', container_id || '', thread_id || ''), tiebreak(digest(name || ''))
FROM old_delivery_thread_names;

INSERT INTO delivery_container_names
SELECT lower(platform), account_id, container_id, name, first_seen, last_seen,
    container_node(lower(platform), account_id || '', container_id || ''), tiebreak(digest(name || ''))
FROM old_delivery_container_names;

INSERT INTO delivery_space_names
SELECT lower(platform), account_id, space_id, name, first_seen, last_seen,
    space_node(lower(platform), account_id || '', space_id || ''), tiebreak(digest(name || ''))
FROM old_delivery_space_names;

INSERT INTO delivery_threads
SELECT lower(platform), account_id, container_id, thread_id, first_seen, last_seen, NULLIF(current_name, ''),
    IIF(current_name <> '', COALESCE(current_name_seen, last_seen), NULL), metadata_json,
    target_node(lower(platform), account_id || '', container_id || '', thread_id || ''),
    container_node(lower(platform), account_id || '', container_id || ''),
    -1, 0, IIF(metadata_json IS NULL, NULL, last_seen)
FROM old_delivery_threads;

INSERT INTO delivery_containers
SELECT lower(platform), account_id, container_id,
    IIF(lower(container_kind) IN ('dm', 'group', 'channel', 'direct'), lower(container_kind), 'group'),
    COALESCE(space_id, ''), first_seen, last_seen, NULLIF(current_name, ''),
    IIF(current_name <> '', COALESCE(current_name_seen, last_seen), NULL), metadata_json,
    container_node(lower(platform), account_id || '', container_id || ''),
    IIF(space_id <> '', space_node(lower(platform), account_id || '', COALESCE(space_id, '') || ''), ''),
    -1, 0, IIF(metadata_json IS NULL, NULL, last_seen), last_seen, IIF(space_id <> '', last_seen, NULL), NULL, NULL
FROM old_delivery_containers;

INSERT INTO delivery_spaces
SELECT lower(platform), account_id, space_id, first_seen, last_seen, NULLIF(current_name, ''),
    IIF(current_name <> '', COALESCE(current_name_seen, last_seen), NULL), metadata_json,
    space_node(lower(platform), account_id || '', space_id || ''), -1, 0, IIF(metadata_json IS NULL, NULL, last_seen)
FROM old_delivery_spaces;

-- A row whose parent was never written would be out of reach, so the parent is supplied.
CREATE TEMP TABLE mentioned AS
SELECT platform, account_id, container_id, thread_id, first_seen, last_seen FROM delivery_container_participants
UNION ALL SELECT platform, account_id, container_id, thread_id, occurred_at, occurred_at FROM delivery_membership_events
UNION ALL SELECT platform, account_id, container_id, thread_id, first_seen, last_seen FROM delivery_thread_names
UNION ALL SELECT platform, account_id, container_id, thread_id, first_seen, last_seen FROM delivery_threads
UNION ALL SELECT platform, account_id, container_id, '', first_seen, last_seen FROM delivery_container_names;

INSERT OR IGNORE INTO delivery_threads (
    platform, account_id, container_id, thread_id, first_seen, last_seen, id, container_node, recency, message_count
)
SELECT platform, account_id, container_id, thread_id, MIN(first_seen), MAX(last_seen),
    target_node(platform, account_id, container_id, thread_id), container_node(platform, account_id, container_id), -1, 0
FROM mentioned WHERE thread_id <> '' GROUP BY 1, 2, 3, 4;

INSERT OR IGNORE INTO delivery_containers (
    platform, account_id, container_id, container_kind, first_seen, last_seen, id, recency, message_count
)
SELECT platform, account_id, container_id, 'group', MIN(first_seen), MAX(last_seen),
    container_node(platform, account_id, container_id), -1, 0
FROM mentioned GROUP BY 1, 2, 3;

DROP TABLE mentioned;

INSERT OR IGNORE INTO delivery_spaces (platform, account_id, space_id, first_seen, last_seen, id, recency, message_count)
SELECT platform, account_id, space_id, MIN(first_seen), MAX(last_seen), space_node(platform, account_id, space_id), -1, 0
FROM (
    SELECT platform, account_id, space_id, first_seen, last_seen FROM delivery_containers WHERE space_id <> ''
    UNION ALL SELECT platform, account_id, space_id, first_seen, last_seen FROM delivery_space_names
) GROUP BY 1, 2, 3;

INSERT OR IGNORE INTO delivery_space_names
SELECT platform, account_id, space_id, current_name, current_name_seen, current_name_seen, id,
    tiebreak(digest(current_name))
FROM delivery_spaces WHERE current_name IS NOT NULL;

INSERT OR IGNORE INTO delivery_container_names
SELECT platform, account_id, container_id, current_name, current_name_seen, current_name_seen, id,
    tiebreak(digest(current_name))
FROM delivery_containers WHERE current_name IS NOT NULL;

INSERT OR IGNORE INTO delivery_thread_names
SELECT platform, account_id, container_id, thread_id, current_name, current_name_seen, current_name_seen, id,
    tiebreak(digest(current_name))
FROM delivery_threads WHERE current_name IS NOT NULL;

UPDATE delivery_threads SET (message_count, recency) = (
    SELECT COALESCE(SUM(message_count), 0), COALESCE(MAX(recency), -1)
    FROM delivery_container_participants WHERE target_node = delivery_threads.id
);

-- Some programs count a message in a thread for the container too, and some do not.
UPDATE delivery_containers AS c SET (message_count, recency) = (
    SELECT COALESCE(MAX(total), 0), COALESCE(MAX(latest), -1) FROM (
        SELECT SUM(message_count) AS total, MAX(recency) AS latest
        FROM delivery_container_participants WHERE target_node = c.id
        UNION ALL SELECT SUM(message_count), MAX(recency) FROM delivery_threads WHERE container_node = c.id
    )
);

UPDATE delivery_spaces SET (message_count, recency) = (
    SELECT COALESCE(SUM(message_count), 0), COALESCE(MAX(recency), -1)
    FROM delivery_containers WHERE space_node = delivery_spaces.id
);

INSERT INTO accounts
SELECT platform, account_id FROM delivery_containers UNION SELECT platform, account_id FROM delivery_spaces
