"""User groups: Slack's, and Discord's roles."""

from whoswhere.db.paging import Listing, Order
from whoswhere.db.session import Record
from whoswhere.db.view import View
from whoswhere.model.text import fold
from whoswhere.platforms.catalog import platform_named


class UserGroup(Record):
    id: str
    platform: str
    space_id: str
    space_node: str
    group_id: str
    name: str | None
    handle: str | None
    status: str

    @property
    def label(self) -> str:
        return self.name or self.handle or self.group_id

    @property
    def mention(self) -> str | None:
        return platform_named(self.platform).syntax.group_mention(self.space_id, self.group_id)


GROUPS = Listing(
    UserGroup,
    """SELECT id, platform, space_id, space_node, group_id, current_name AS name, handle,
        COALESCE(status, 'active') AS status FROM {groups} g""",
    Order("user groups", {"id": str}, descending=False),
)
_EXISTING = GROUPS.where("x.status <> 'deleted'")
OF_SPACE = _EXISTING.where("x.space_node = parent.value")


async def named(view: View, text: str) -> list[UserGroup]:
    """By node id or `platform:id`, else by handle, else by name."""
    everything, name = await _EXISTING.all(view), fold(text.strip().removeprefix("@"))
    return (
        [each for each in everything if text in (each.id, f"{each.platform}:{each.group_id}")]
        or [each for each in everything if each.handle and fold(each.handle) == name]
        or [each for each in everything if each.name and fold(each.name).removeprefix("@") == name]
    )
