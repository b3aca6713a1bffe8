ALTER TABLE tokens ADD COLUMN agent_id TEXT;

-- An agent that serves a container is wired to it once it has a session_mode.
ALTER TABLE agent_containers ADD COLUMN session_mode TEXT;
ALTER TABLE agent_containers ADD COLUMN trigger_phrase TEXT;
-- How its source had it at the last import.
ALTER TABLE agent_containers ADD COLUMN imported_json TEXT;

-- target_node is '' for an agent's one session of everything.
CREATE TABLE agent_sessions (
    id TEXT NOT NULL,
    agent_id TEXT NOT NULL,
    target_node TEXT NOT NULL,
    state_json TEXT,
    last_sequence INTEGER NOT NULL,
    last_active_at INTEGER NOT NULL,
    imported_id TEXT,
    PRIMARY KEY (id)
);
CREATE UNIQUE INDEX sessions_by_target ON agent_sessions (agent_id, target_node);
CREATE INDEX sessions_by_activity ON agent_sessions (agent_id, last_active_at, id);
CREATE INDEX sessions_imported ON agent_sessions (imported_id) WHERE imported_id IS NOT NULL;

-- Whose words a session's state may hold, for erasure.
CREATE TABLE session_senders (sender_key TEXT NOT NULL, session_id TEXT NOT NULL, PRIMARY KEY (sender_key, session_id));

-- Runs and deliveries. agents/queue.py says what line, offered_in and wake_at mean.
CREATE TABLE work (
    id TEXT NOT NULL,
    number INTEGER NOT NULL,
    queue TEXT NOT NULL,
    agent_id TEXT NOT NULL,
    session_id TEXT,
    target_node TEXT NOT NULL,
    chosen_by TEXT,
    account_key TEXT,
    sender_key TEXT,
    parent_id TEXT,
    trace_id TEXT NOT NULL,
    chain TEXT NOT NULL,
    repeat_key TEXT,
    destination TEXT,
    address_json TEXT,
    content_json TEXT,
    output_json TEXT,
    error TEXT,
    status TEXT NOT NULL,
    sequence INTEGER,
    tries INTEGER NOT NULL,
    line TEXT,
    offered_in TEXT,
    lease_hash TEXT,
    created_at INTEGER NOT NULL,
    not_before_at INTEGER,
    wake_at INTEGER,
    done_at INTEGER,
    PRIMARY KEY (id)
);
CREATE INDEX work_in_line ON work (line, sequence) WHERE line IS NOT NULL;
CREATE INDEX work_on_offer ON work (offered_in, number) WHERE offered_in IS NOT NULL;
CREATE INDEX work_to_wake ON work (wake_at) WHERE wake_at IS NOT NULL;
CREATE UNIQUE INDEX work_by_repeat_key ON work (repeat_key) WHERE repeat_key IS NOT NULL;
CREATE INDEX work_by_number ON work (number);
CREATE INDEX work_by_status ON work (status, number);
CREATE INDEX work_by_queue ON work (queue, number);
CREATE INDEX work_by_queue_and_status ON work (queue, status, number);
CREATE INDEX work_by_account ON work (account_key, number) WHERE account_key IS NOT NULL;
CREATE INDEX work_by_session ON work (session_id, number) WHERE session_id IS NOT NULL;
CREATE INDEX work_by_parent ON work (parent_id, number) WHERE parent_id IS NOT NULL;
CREATE INDEX work_by_trace ON work (trace_id, number);

-- One that is paused has no next_run_at.
CREATE TABLE schedules (
    id TEXT NOT NULL,
    agent_id TEXT NOT NULL,
    target_node TEXT NOT NULL,
    chosen_by TEXT,
    content_json TEXT,
    cron TEXT NOT NULL,
    time_zone TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    not_before_at INTEGER,
    next_run_at INTEGER,
    repeat_key TEXT,
    imported_id TEXT,
    PRIMARY KEY (id)
);
CREATE INDEX schedules_by_agent ON schedules (agent_id, created_at, id);
CREATE INDEX schedules_due ON schedules (next_run_at) WHERE next_run_at IS NOT NULL;
