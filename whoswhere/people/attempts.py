"""Limits on how often something may be tried. They are counted in the database, so every process shares them."""

from dataclasses import dataclass

from whoswhere.db import Session, Transaction
from whoswhere.model import times


@dataclass(frozen=True)
class Allowance:
    kind: str
    most: int
    period: int

    def spent_sql(self, subject: str, now: str) -> str:
        counted = f"a.subject = {subject} AND a.kind = '{self.kind}' AND a.expires_at > {now}"
        return f"(SELECT COUNT(*) FROM attempts a WHERE {counted}) >= {self.most}"

    async def is_spent(self, session: Session, subject: str) -> bool:
        return bool(
            await session.value(f"SELECT {self.spent_sql(':subject', ':now')}", subject=subject, now=times.now())
        )

    async def spend(self, tx: Transaction, subject: str) -> None:
        await tx.add("attempts", subject=subject, kind=self.kind, expires_at=times.now() + self.period)

    async def renew(self, tx: Transaction, subject: str) -> None:
        await tx.execute(
            "DELETE FROM attempts WHERE subject = :subject AND kind = :kind", subject=subject, kind=self.kind
        )


CODE_LIFE = 15 * times.MINUTE

CODES_PER_IDENTITY = Allowance("code", 5, times.HOUR)
CODES_PER_CONTACT = Allowance("code", 10, times.DAY)
WRONG_CODES = Allowance("guess", 5, CODE_LIFE)
WRONG_LINK_CODES = Allowance("link", 5, CODE_LIFE)
WRONG_INVITES = Allowance("invite", 5, CODE_LIFE)
