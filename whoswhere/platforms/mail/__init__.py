"""Mail: mailboxes, single mails and list archives. Its platform is `email`."""

from whoswhere.platforms.connector import FileFormat, Platform
from whoswhere.platforms.mail import files, reader

PLATFORM = Platform(
    "email",
    canonical_sender_id=str.lower,
    files=[FileFormat("mbox", files.recognise, reader.Mailboxes)],
    not_data=files.not_data,
    lookalikes={
        r"\A[^\0]*\0!BDN": "this is Outlook's PST or OST: convert it with `readpst`, and import the folder that makes",
        r"\A[^\0]*\0BABYL OPTIONS": "this is Emacs's old Babyl mailbox: convert it with M-x unrmail",
    },
)
