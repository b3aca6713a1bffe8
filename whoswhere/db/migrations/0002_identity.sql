-- What an identity has proved. merge_id is set where proving it joined the identity to another person.
CREATE TABLE proofs (
    identity_id TEXT NOT NULL,
    method TEXT NOT NULL,
    contact TEXT NOT NULL,
    verified_at INTEGER NOT NULL,
    merge_id TEXT,
    PRIMARY KEY (identity_id, method, contact)
);
CREATE INDEX proofs_by_contact ON proofs (contact, method);

CREATE TABLE challenges (
    identity_id TEXT NOT NULL,
    method TEXT NOT NULL,
    contact TEXT NOT NULL,
    code_hash TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (identity_id)
);

CREATE TABLE link_codes (
    identity_id TEXT NOT NULL,
    code_hash TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (identity_id)
);
CREATE INDEX link_codes_by_hash ON link_codes (code_hash);

-- One row for each try at something that is limited. subject is an identity's id or a keyed hash of a contact.
CREATE TABLE attempts (subject TEXT NOT NULL, kind TEXT NOT NULL, expires_at INTEGER NOT NULL);
CREATE INDEX attempts_by_subject ON attempts (subject, kind, expires_at);

-- seq orders merges and splits together. anchor_id is the member of the surviving family that the source was joined
-- to, and shift is what was added to the precedence of the source's family.
CREATE TABLE merges (
    id TEXT NOT NULL,
    seq INTEGER NOT NULL,
    source_id TEXT NOT NULL,
    into_id TEXT NOT NULL,
    anchor_id TEXT NOT NULL,
    shift INTEGER NOT NULL,
    cause TEXT NOT NULL,
    merged_at INTEGER NOT NULL,
    undone_at INTEGER,
    PRIMARY KEY (id)
);
CREATE INDEX merges_by_source ON merges (source_id);
CREATE INDEX merges_by_into ON merges (into_id);

CREATE TABLE splits (
    id TEXT NOT NULL,
    seq INTEGER NOT NULL,
    identity_id TEXT NOT NULL,
    home_id TEXT NOT NULL,
    split_at INTEGER NOT NULL,
    PRIMARY KEY (id)
);
CREATE INDEX splits_by_home ON splits (home_id);

CREATE TABLE tags (person_id TEXT NOT NULL, tag TEXT NOT NULL, PRIMARY KEY (person_id, tag));
CREATE INDEX tags_by_tag ON tags (tag);

-- Digests of erased senders and containers. Nothing from before erased_at brings them back.
CREATE TABLE erased (digest TEXT NOT NULL, erased_at INTEGER NOT NULL, PRIMARY KEY (digest));

-- Identities that share a digest here are compared, and no others.
CREATE TABLE likeness (digest TEXT NOT NULL, identity_id TEXT NOT NULL, PRIMARY KEY (digest, identity_id)) WITHOUT ROWID;
CREATE INDEX likeness_by_identity ON likeness (identity_id);

ALTER TABLE contacts ADD COLUMN likeness_due INTEGER NOT NULL DEFAULT 1;
CREATE INDEX contacts_due ON contacts (id) WHERE likeness_due = 1;

-- score is the confidence in thousandths.
CREATE TABLE suggestions (
    id TEXT NOT NULL,
    one_id TEXT NOT NULL,
    other_id TEXT NOT NULL,
    score INTEGER NOT NULL,
    reason_list TEXT NOT NULL,
    PRIMARY KEY (id)
);
CREATE INDEX suggestions_by_score ON suggestions (score, id);
CREATE INDEX suggestions_by_one ON suggestions (one_id);
CREATE INDEX suggestions_by_other ON suggestions (other_id);

-- Held both ways round.
CREATE TABLE dismissals (one_id TEXT NOT NULL, other_id TEXT NOT NULL, PRIMARY KEY (one_id, other_id));

CREATE TABLE blocked_values (digest TEXT NOT NULL, value TEXT NOT NULL, blocked_at INTEGER NOT NULL, PRIMARY KEY (digest));
