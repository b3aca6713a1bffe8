"""Mail: mailboxes and list archives. Its platform is `email`."""

from whoswhere.platforms.connector import FileFormat, Platform
from whoswhere.platforms.mail import mbox

PLATFORM = Platform("email", canonical_sender_id=str.lower, files=[FileFormat("mbox", mbox.recognise, mbox.read)])
