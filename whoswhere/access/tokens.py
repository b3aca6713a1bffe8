"""API tokens, sign-in links, and the sessions that links open. Only a digest of each secret is stored."""

import hashlib
import hmac
import secrets
from collections.abc import Collection
from dataclasses import dataclass

import msgspec

from whoswhere.db import Database, Session, Transaction
from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import ids, times
from whoswhere.model.errors import Invalid, NotFound, Unauthenticated
from whoswhere.model.ids import Prefix
from whoswhere.model.viewer import Account, Actor, Scope, Viewer
from whoswhere.people import people

LINK_LIFE = 15 * times.MINUTE
SESSION_LIFE = 7 * times.DAY
FRONTEND_LIFE = times.DAY
MAX_LIFE = 36_500 * times.DAY


class Token(Record):
    id: str
    kind: str
    name: str
    scope_list: str
    person_id: str | None
    created_at: int
    expires_at: int | None
    revoked_at: int | None
    platform: str | None = None
    account_id: str | None = None
    agent_id: str | None = None

    @property
    def account(self) -> Account | None:
        return Account(self.platform, self.account_id) if self.platform and self.account_id else None

    @property
    def scopes(self) -> list[Scope]:
        return [Scope(scope) for scope in self.scope_list.split()]

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and (self.expires_at is None or self.expires_at > times.now())


@dataclass(frozen=True)
class Issued:
    token: Token
    secret: str


TOKENS = Listing(Token, "SELECT * FROM tokens WHERE kind <> 'link'", Order("tokens", {"created_at": int, "id": str}))


async def create(
    db: Database,
    actor: Actor,
    name: str,
    scopes: Collection[Scope],
    life: int | None = None,
    person_id: str | None = None,
    longest: int = MAX_LIFE,
    account: Account | None = None,
    agent_id: str | None = None,
) -> Issued:
    async def work(tx: Transaction, draft: Draft) -> Issued:
        if not name.strip() or len(name) > 200:
            raise Invalid("A token needs a name of 1 to 200 characters.", "name")
        if not scopes:
            raise Invalid(f"A token needs at least one scope: {', '.join(Scope)}.", "scopes")
        if life is not None and not 0 < life <= longest:
            raise Invalid(
                f"A token's life must be above zero and at most {longest // times.HOUR:,} hours.", "expiresIn"
            )
        if person_id is not None and set(scopes) != {Scope.READ}:
            raise Invalid("Only a token whose one scope is read can be bound to a person.", "scopes")
        if account and (person_id is not None or Scope.ADMIN in scopes):
            raise Invalid("A token that is tied to an account cannot be an admin's, or be bound to a person.", "scopes")
        if agent_id and (account or Scope.AGENT not in scopes or not set(scopes) <= {Scope.AGENT, Scope.READ}):
            raise Invalid(
                "A token that is tied to an agent has the scope agent, perhaps read, and no account.", "scopes"
            )
        bound_to = None if person_id is None else (await people.require(tx, person_id)).id
        ties = {"person_id": bound_to, "agent_id": agent_id} | (account._asdict() if account else {})
        issued = await _issue(tx, "api", name, scopes, life, **ties)
        draft.resource, draft.reason = issued.token.id, issued.token.scope_list
        return issued

    return await audit.perform(db, actor, Action.CREATE_TOKEN, work)


async def create_first_admin(db: Database) -> Issued | None:
    """None if an admin token has ever been made."""

    async def work(tx: Transaction) -> Issued | None:
        if await tx.value("SELECT 1 FROM tokens WHERE kind = 'api' AND scope_list LIKE 'admin%' LIMIT 1"):
            return None
        issued = await _issue(tx, "api", "first admin", [Scope.ADMIN], None)
        await audit.append(tx, Actor("server"), Action.CREATE_TOKEN, issued.token.id, Scope.ADMIN)
        return issued

    return await db.write(work)


async def revoke(db: Database, actor: Actor, token_id: str) -> Token:
    async def work(tx: Transaction, draft: Draft) -> Token:
        sql = "UPDATE tokens SET revoked_at = :now WHERE id = :id AND revoked_at IS NULL"
        await tx.execute(sql, id=token_id, now=times.now())
        if not (token := (await TOKENS.by_id(tx, [token_id])).get(token_id)):
            raise NotFound("token", "token")
        draft.resource = token.id
        return token

    return await audit.perform(db, actor, Action.REVOKE_TOKEN, work)


async def revoke_bound(tx: Transaction, person_id: str, since: int) -> None:
    """A token that was made for two who are now parted could be in the hands of either."""
    await tx.execute(
        """UPDATE tokens SET revoked_at = :now WHERE revoked_at IS NULL AND created_at >= :since
        AND person_id IN (SELECT id FROM people WHERE root_id = :person)""",
        now=times.now(),
        since=since,
        person=person_id,
    )


async def create_sign_in_code(db: Database, actor: Actor) -> str:
    async def work(tx: Transaction, draft: Draft) -> str:
        issued = await _issue(tx, "link", "sign-in link", [Scope.ADMIN], LINK_LIFE)
        draft.resource = issued.token.id
        return issued.secret

    return await audit.perform(db, actor, Action.CREATE_SIGN_IN_LINK, work)


async def sign_in(db: Database, address: str | None, code: str) -> Issued:
    """Trade a sign-in link's code, once, for a session."""
    spent = Invalid("This sign-in link is used or expired. Run `whoswhere login` for another.")
    if not await _link(db, code):  # so that strangers cannot fill the audit log
        raise spent

    async def work(tx: Transaction, draft: Draft) -> Issued:
        link = await _link(tx, code)
        if not link or not link.is_live:
            raise spent
        await tx.execute("UPDATE tokens SET revoked_at = :now WHERE id = :id", id=link.id, now=times.now())
        session = await _issue(tx, "session", "browser", link.scopes, SESSION_LIFE)
        draft.resource, draft.reason = session.token.id, link.id
        return session

    return await audit.perform(db, Actor("browser", address), Action.SIGN_IN, work)


def is_same_secret(one: str, other: str) -> bool:
    return hmac.compare_digest(digest_of(one), digest_of(other))


async def presented(session: Session, given: list[str]) -> list[Token | None]:
    """The token or session that each secret is of, if any."""
    distinct = list(set(given))
    sql = "SELECT * FROM tokens WHERE secret_hash = parent.value AND kind <> 'link'"
    each = await session.records_each(Token, sql, [digest_of(secret) for secret in distinct])
    found = {secret: next(iter(tokens), None) for secret, tokens in zip(distinct, each, strict=True)}
    return [found[secret] for secret in given]


def viewer_of(token: Token | None, address: str | None) -> Viewer:
    if not token or not token.is_live:
        raise Unauthenticated("The token is wrong, expired or revoked.")
    ties = token.account, token.agent_id
    return Viewer(token.id, token.name, frozenset(token.scopes), token.person_id, token.expires_at, address, *ties)


async def no_longer_live(session: Session, viewer_ids: set[str]) -> set[str]:
    stored = {viewer_id for viewer_id in viewer_ids if viewer_id.startswith(Prefix.TOKEN)}
    return stored - {token.id for token in (await TOKENS.by_id(session, stored)).values() if token.is_live}


async def _link(session: Session, code: str) -> Token | None:
    return await session.record(
        Token, "SELECT * FROM tokens WHERE secret_hash = :hash AND kind = 'link'", hash=digest_of(code)
    )


async def _issue(
    tx: Transaction, kind: str, name: str, scopes: Collection[Scope], life: int | None, **ties: str | None
) -> Issued:
    now, secret = times.now(), f"ww_{secrets.token_urlsafe(32)}"
    scope_list = " ".join(sorted(set(scopes)))
    token = Token(ids.mint(Prefix.TOKEN), kind, name, scope_list, None, now, life and now + life, None)
    token = msgspec.structs.replace(token, **ties)
    await tx.add("tokens", secret_hash=digest_of(secret), **token.columns())
    return Issued(token, secret)


def digest_of(secret: str) -> str:
    # Secrets are 256 random bits, so a fast digest is enough.
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()
