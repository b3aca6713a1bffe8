-- The same rows and indexes as ours, with the foreign keys from which PostGraphile learns the tree.
CREATE SCHEMA rival;
CREATE TABLE rival.spaces AS
    SELECT id, space_id, current_name AS name, to_timestamp(last_seen / 1000.0) AS last_seen, recency FROM delivery_spaces;
CREATE TABLE rival.containers AS
    SELECT id, space_node AS parent, container_id, current_name AS name, to_timestamp(last_seen / 1000.0) AS last_seen, recency
    FROM delivery_containers;
CREATE TABLE rival.names AS
    SELECT owner AS parent, tiebreak, name, to_timestamp(first_seen / 1000.0) AS first_seen,
        to_timestamp(last_seen / 1000.0) AS last_seen
    FROM delivery_container_names;
CREATE TABLE rival.threads AS
    SELECT id, container_node AS parent, thread_id, current_name AS name, to_timestamp(last_seen / 1000.0) AS last_seen, recency
    FROM delivery_threads;
CREATE TABLE rival.participants AS
    SELECT target_node AS parent, tiebreak, last_sender_name AS name, upper(state) AS state, message_count::int,
        to_timestamp(last_seen / 1000.0) AS last_seen, recency
    FROM delivery_container_participants;

ALTER TABLE rival.spaces ADD PRIMARY KEY (id);
ALTER TABLE rival.containers ADD PRIMARY KEY (id), ADD FOREIGN KEY (parent) REFERENCES rival.spaces;
ALTER TABLE rival.names ADD PRIMARY KEY (parent, tiebreak), ADD FOREIGN KEY (parent) REFERENCES rival.containers;
ALTER TABLE rival.threads ADD PRIMARY KEY (id), ADD FOREIGN KEY (parent) REFERENCES rival.containers;
ALTER TABLE rival.participants ADD PRIMARY KEY (parent, tiebreak), ADD FOREIGN KEY (parent) REFERENCES rival.threads NOT VALID;
CREATE INDEX ON rival.spaces (recency, id);
CREATE INDEX ON rival.containers (parent, recency, id);
CREATE INDEX ON rival.threads (parent, recency, id);
CREATE INDEX ON rival.participants (parent, recency, tiebreak);
