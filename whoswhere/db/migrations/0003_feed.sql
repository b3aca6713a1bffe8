-- seq has no gaps and goes in commit order. A change holds ids only, so an erasure leaves nothing to remove here.
CREATE TABLE changes (
    seq INTEGER NOT NULL,
    kind TEXT NOT NULL,
    occurred_at INTEGER NOT NULL,
    node_id TEXT NOT NULL,
    detail_json TEXT,
    PRIMARY KEY (seq)
);
