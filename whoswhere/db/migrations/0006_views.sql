-- Containers that moves link share a conversation, which is the least of their ids. It is NULL for one on its own.
ALTER TABLE delivery_containers ADD COLUMN moved_to_node TEXT;
ALTER TABLE delivery_containers ADD COLUMN conversation TEXT;
CREATE INDEX containers_by_move ON delivery_containers (moved_to_node) WHERE moved_to_node IS NOT NULL;
CREATE INDEX containers_by_conversation ON delivery_containers (conversation) WHERE conversation IS NOT NULL;
CREATE INDEX moved_containers_by_space ON delivery_containers (space_node) WHERE conversation IS NOT NULL;

ALTER TABLE delivery_threads ADD COLUMN is_private INTEGER;
ALTER TABLE delivery_threads ADD COLUMN is_private_seen INTEGER;
CREATE INDEX private_threads_by_container ON delivery_threads (container_node) WHERE is_private = 1;

-- One for each filter.
CREATE INDEX containers_by_platform ON delivery_containers (platform, recency, id);
CREATE INDEX containers_by_account ON delivery_containers (account_id, recency, id);
CREATE INDEX containers_by_space_id ON delivery_containers (space_id, recency, id);
CREATE INDEX containers_by_kind ON delivery_containers (container_kind, recency, id);
CREATE INDEX container_kinds_by_space ON delivery_containers (space_node, container_kind);
CREATE INDEX contacts_by_platform ON contacts (platform, recency, sender_key, space_id);
CREATE INDEX refused_by_container ON refused_senders (container_node);

-- One user's identities, in whichever spaces.
CREATE INDEX contacts_by_sender ON contacts (sender_id, platform);

CREATE INDEX bans_by_entity ON delivery_container_participants (entity_id, platform, state) WHERE state = 'banned';

-- A container's times and its participants' include its threads'. The own_ columns hold what each row adds to them, so
-- that they can be worked out again without a thread that a viewer may not see. They are NULL where it adds nothing.
ALTER TABLE delivery_containers ADD COLUMN own_first_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN own_last_seen INTEGER;
ALTER TABLE delivery_containers ADD COLUMN own_recency INTEGER;
ALTER TABLE delivery_container_participants ADD COLUMN own_first_seen INTEGER;
ALTER TABLE delivery_container_participants ADD COLUMN own_last_seen INTEGER;
ALTER TABLE delivery_container_participants ADD COLUMN own_recency INTEGER;

-- Earlier formats did not keep them. Where a thread accounts for a latest time, the earliest one stands in.
UPDATE delivery_containers SET own_first_seen = first_seen, own_last_seen = last_seen, own_recency = recency;
UPDATE delivery_containers SET
    own_last_seen = CASE WHEN last_seen > t.latest THEN last_seen ELSE first_seen END,
    own_recency = CASE WHEN recency > t.latest_message THEN recency WHEN message_count > t.messages THEN first_seen ELSE -1 END
FROM (
    SELECT container_node, MAX(last_seen) AS latest, MAX(recency) AS latest_message, SUM(message_count) AS messages
    FROM delivery_threads GROUP BY container_node
) AS t WHERE t.container_node = id;

UPDATE delivery_container_participants SET own_first_seen = first_seen, own_last_seen = last_seen, own_recency = recency
WHERE thread_id = '' OR message_count > 0 OR NOT EXISTS (
    SELECT 1 FROM delivery_membership_events m
    WHERE m.entity_id = delivery_container_participants.entity_id
        AND m.target_node || '' = delivery_container_participants.target_node
);
UPDATE delivery_container_participants SET
    own_first_seen = CASE WHEN message_count > t.messages OR first_seen < t.earliest OR last_seen > t.latest THEN first_seen END,
    own_last_seen = CASE
        WHEN last_seen > t.latest THEN last_seen WHEN message_count > t.messages OR first_seen < t.earliest THEN first_seen
    END,
    own_recency = CASE WHEN recency > t.latest_message THEN recency WHEN message_count > t.messages THEN first_seen ELSE -1 END
FROM (
    SELECT h.container_node, p.entity_id AS entity, MIN(p.first_seen) AS earliest, MAX(p.last_seen) AS latest,
        MAX(p.recency) AS latest_message, SUM(p.message_count) AS messages
    FROM delivery_threads h CROSS JOIN delivery_container_participants p
    WHERE p.target_node = h.id AND p.own_first_seen IS NOT NULL GROUP BY h.container_node, p.entity_id
) AS t WHERE t.container_node = target_node AND t.entity = entity_id;

-- A departure now wins a tie.
UPDATE delivery_container_participants SET state = CASE WHEN m.bans > 0 THEN 'banned' ELSE 'left' END
FROM (
    SELECT target_node AS target, entity_id AS entity, occurred_at, SUM(CASE WHEN action = 'ban' THEN 1 ELSE 0 END) AS bans
    FROM delivery_membership_events WHERE action IN ('leave', 'kick', 'ban', 'unban')
    GROUP BY target_node, entity_id, occurred_at
) AS m WHERE m.target = target_node AND m.entity = entity_id AND m.occurred_at = state_seen;

-- A change with an audience is for that person's tokens alone. One with a span came only through threads, whose
-- changes are that many just before it.
ALTER TABLE changes ADD COLUMN audience TEXT;
ALTER TABLE changes ADD COLUMN span INTEGER;

-- decided_with is the approval whose answer this one took, because the two senders were then one person.
ALTER TABLE approvals ADD COLUMN decided_with TEXT;

-- giver_id is the identity whose link code this proof rests on.
ALTER TABLE proofs ADD COLUMN giver_id TEXT;

-- returned_at is the first message or join after the erasure. takes_dms says that the sender was not a bot.
ALTER TABLE erased ADD COLUMN returned_at INTEGER;
ALTER TABLE erased ADD COLUMN takes_dms INTEGER NOT NULL DEFAULT 0;
UPDATE erased SET returned_at = COALESCE(
    (SELECT first_seen FROM contacts WHERE sender_key = erased.digest),
    (SELECT first_seen FROM delivery_containers WHERE id = erased.digest)
);

-- How often one caller has been refused one thing for one reason, in the hour from since.
CREATE TABLE repeated_refusals (
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    reason TEXT NOT NULL,
    since INTEGER NOT NULL,
    times INTEGER NOT NULL,
    PRIMARY KEY (actor, action, reason)
);
