-- A token may be tied to one account.
ALTER TABLE tokens ADD COLUMN platform TEXT;
ALTER TABLE tokens ADD COLUMN account_id TEXT;

CREATE TABLE invites (
    id TEXT NOT NULL,
    code_hash TEXT NOT NULL,
    role TEXT NOT NULL,
    scope_id TEXT NOT NULL,
    uses_left INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (id)
);
CREATE UNIQUE INDEX invites_by_code ON invites (code_hash);

-- A Discord message names its thread, and not that thread's channel.
CREATE INDEX threads_that_are_channels ON delivery_threads (thread_id, account_id) WHERE platform = 'discord';

CREATE INDEX blocks ON grants (role) WHERE role = 'blocked';
