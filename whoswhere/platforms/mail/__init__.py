"""Mail: mailboxes, single mails and list archives. Its platform is `email`."""

from urllib.parse import quote

from whoswhere.platforms.connector import FileFormat, Platform, Syntax, Who
from whoswhere.platforms.mail import files, reader


class _Syntax(Syntax):
    def user_url(self, who: Who) -> str | None:
        return f"mailto:{quote(who.sender_id, safe='@')}" if self.can_open_a_dm(who) else None

    def can_open_a_dm(self, who: Who) -> bool:
        return "@" in who.sender_id


PLATFORM = Platform(
    "email",
    canonical_sender_id=str.lower,
    syntax=_Syntax(),
    files=[FileFormat("mbox", files.recognise, reader.Mailboxes)],
    not_data=files.not_data,
    lookalikes={
        r"\A[^\0]*\0!BDN": "this is Outlook's PST or OST: convert it with `readpst`, and import the folder that makes",
        r"\A[^\0]*\0BABYL OPTIONS": "this is Emacs's old Babyl mailbox: convert it with M-x unrmail",
    },
)
