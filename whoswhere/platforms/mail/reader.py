"""All the mail of one import. A mail's relatives may be in any file, so all are read before any becomes an event."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

from whoswhere.files.account import Opened, Skipped
from whoswhere.files.disk_map import DiskList, DiskMap
from whoswhere.files.faults import MAX_RECORD, Rejected
from whoswhere.files.inputs import Input
from whoswhere.model.events import event_key
from whoswhere.model.fields import Fields
from whoswhere.platforms.introductions import Introductions
from whoswhere.platforms.mail.files import mails_in
from whoswhere.platforms.mail.first_release import FirstRelease
from whoswhere.platforms.mail.mails import Mail, read_mail
from whoswhere.platforms.mail.threads import Threads
from whoswhere.platforms.records import Found, Item, Notice, Options, Twins, exact, fact


class Mailboxes:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._stack = stack = ExitStack()
        self._mails = stack.enter_context(closing(DiskList()))
        self._threads = stack.enter_context(closing(Threads()))
        self._first_release = stack.enter_context(closing(FirstRelease(options.account_id)))
        self._earliest = stack.enter_context(DiskMap())
        """For each Message-ID, the time and mark of the mail that keeps it."""
        self._summaries = stack.enter_context(DiskMap())
        """For each container or list thread, its first mail and up to three of its parties."""

    def read(self, source: Input, opened: Opened) -> Iterator[Item]:
        for raw in mails_in(source):
            if isinstance(raw, Skipped | Notice):
                yield raw
                continue
            mail = read_mail(*raw, self._options.encoding, self._options.keep_content)
            if len(raw.data) > MAX_RECORD:
                yield Notice("Of a mail larger than 16 MB, only the start was read.")
            if mail.is_folder_data:
                yield Skipped("a mailbox's note of its own state")
            elif not mail.at:
                yield Rejected(source.name, raw.line, "the mail has no date that can be used")
            else:
                self._mails.append((opened, mail, self._first_release.add(opened.number, mail)))
                self._threads.add(mail)
                if not (earliest := self._earliest.get(mail.id)) or (mail.at, mail.mark) < earliest:
                    self._earliest[mail.id] = (mail.at, mail.mark)

    def finish(self) -> Iterator[Item]:
        self._threads.settle()
        owners = Introductions()
        with closing(DiskList()) as placed:
            for _, mail, _ in self._mails:
                event_id, root = self._identified(mail)
                self._summarise(root, event_id, mail)
                placed.append((event_id, root))
            for (opened, mail, former_id), (event_id, root) in zip(self._mails, placed, strict=True):
                events = _events(mail, event_id, root, *self._summaries.get(_conversation(root, mail)))
                yield opened
                yield Found(events, opened.file, mail.line, twins=self._twins(opened, mail, former_id))
                owners.note(events[0] | {"sender_id": mail.owner, "sender_is_self": True})
        yield from owners.of("mail")

    def close(self) -> None:
        self._stack.close()

    def _identified(self, mail: Mail) -> tuple[str, str]:
        """Its event id, and its thread's. A copy counts once, but another mail under its Message-ID is not lost."""
        if self._earliest.get(mail.id)[1] == mail.mark:
            return mail.id, self._threads.root(mail.id)
        return (event_id := f"{mail.id}#{mail.mark}"), self._threads.root(mail.id) if mail.ancestors else event_id

    def _summarise(self, root: str, event_id: str, mail: Mail) -> None:
        opening, parties = known = self._summaries.get(_conversation(root, mail)) or ((mail.at, event_id), None)
        parties = sorted({*(parties or ()), *(party.address for party in (mail.author, *mail.recipients) if party)})[:3]
        if (summary := (min(opening, (mail.at, event_id)), parties)) != known:
            self._summaries[_conversation(root, mail)] = summary

    def _twins(self, opened: Opened, mail: Mail, former_id: str | None) -> Twins:
        """Outside a list, a mail's container depends on which of its relatives are imported with it."""
        earlier = self._first_release.keys(opened.number, mail, former_id) if former_id else []
        if mail.mailing_list:
            return Twins(earlier)
        lasting = event_key("email", self._options.account_id, None, f"mail:{mail.id}#{mail.mark}")
        return Twins([*earlier, lasting], lasting)


def _conversation(root: str, mail: Mail) -> tuple[str, str | None]:
    return root, mail.mailing_list.address if mail.mailing_list else None


def _events(mail: Mail, event_id: str, root: str, opening: tuple[int, str], parties: list[str]) -> list[Fields]:
    assert mail.at
    subject = mail.subject if opening == (mail.at, event_id) else None
    kind = "dm" if len(parties) == 2 else "group"
    place: Fields = {"platform": "email", "container_id": root, "container_kind": kind}
    names: Fields = {"container_name": subject}
    if mail.mailing_list:
        list_id, list_name = mail.mailing_list
        place |= {"container_id": list_id, "container_kind": "channel", "thread_id": root}
        names = {"container_name": list_name or list_id, "thread_name": subject}
    address, name = mail.author or (None, None)
    said = {"event_id": event_id, "timestamp": exact(mail.at), "content": mail.content, "details": mail.details}
    message = place | names | said | {"sender_id": address, "sender_email": address, "sender_name": name}
    # Recipients do not take the names that the author gave them.
    recipients = [] if mail.mailing_list else [party.address for party in mail.recipients]
    return [message, *(fact(mail.at, **place, sender_id=each, sender_email=each) for each in recipients)]
