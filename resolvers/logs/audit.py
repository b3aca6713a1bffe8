"""Reading the audit log."""

from typing import Annotated

import strawberry

from resolvers.common import DateTime, connection, read_time
from resolvers.context import Info
from resolvers.fields import ADMIN, arg, doc, input_type, object_type, root_field
from whoswhere.db.paging import Page, Window
from whoswhere.logs import audit


@object_type
class AuditEntry:
    """Something that was done or refused. It holds ids, and never names, contacts, codes or content."""

    seq: int = doc("Its number in the chain.")
    occurred_at: DateTime = doc("When it happened.")
    action: str = doc(f"One of: {', '.join(audit.Action)}.")
    actor: str = doc("The id of the caller's token, or admin, cli, server or browser.")
    address: str | None = doc("The caller's network address.")
    resource: strawberry.ID | None = doc("The node id of what it was done to.")
    decision: str = doc("allowed or refused.")
    reason: str | None = doc("The code of a refusal, or the ids of whatever else was involved.")
    hash: str = doc("SHA-256 of this entry and the hash of the one before.")


@input_type
class AuditFilter:
    """Narrows the audit log. Every field that is given must match."""

    action: str | None = doc("Such as person.merge.", default=None)
    resource: strawberry.ID | None = doc("A node id.", default=None)
    since: DateTime | None = doc("At or after this time.", default=None)
    until: DateTime | None = doc("Before this time.", default=None)


@object_type
class AuditQueries:
    """Reading the audit log."""

    @root_field(connection(AuditEntry), ADMIN)
    async def audit_log(
        self,
        info: Info,
        window: Window,
        filter: Annotated[AuditFilter | None, arg("Only the entries that match.")] = None,
    ) -> Page[audit.AuditEntry]:
        """What was changed or refused, newest first."""
        given = filter or AuditFilter()
        since, until = read_time(given.since, "since"), read_time(given.until, "until")
        return await audit.entries(given.action, given.resource, since, until).page(info.context.view, window)
