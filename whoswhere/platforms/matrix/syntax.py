"""Matrix's mentions and links."""

import html
from urllib.parse import quote

from whoswhere.platforms.connector import Syntax, Where, Who


def _link(*ids: str | None) -> str:
    return "https://matrix.to/#/" + "/".join(quote(each, safe="@!:$") for each in ids if each)


class MatrixSyntax(Syntax):
    def mention(self, who: Who) -> str | None:
        """For formatted_body."""
        return f'<a href="{self.user_url(who)}">{html.escape(who.name or who.sender_id)}</a>'

    def user_url(self, who: Who) -> str | None:
        return _link(who.sender_id)

    def can_open_a_dm(self, who: Who) -> bool:
        return True

    def place_url(self, where: Where) -> str | None:
        return _link(where.container_id or where.space_id, where.thread_id)
