"""A real SMTP server and a real webhook receiver, on loopback."""

import email
import json
import re
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Inbox:
    def __init__(self):
        self.port = free_port()
        self.envelopes = []

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        return "250 OK"

    @property
    def code(self):
        if not self.envelopes:  # aiosmtpd reads every attribute when it starts
            return None
        return re.search(r"\b\d{6}\b", email.message_from_bytes(self.envelopes[-1].content).get_payload())[0]


@contextmanager
def smtp_server(**options):
    inbox = Inbox()
    controller = Controller(inbox, hostname="127.0.0.1", port=inbox.port, ready_timeout=30, **options)
    controller.start()
    try:
        yield inbox
    finally:
        controller.stop()


class Hook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/codes"
        self.posts = []
        self.status = 204
        self.may_answer = threading.Event()
        self.may_answer.set()

    @property
    def code(self):
        return json.loads(self.posts[-1][0])["code"]

    def handle_error(self, request, client_address):
        """A caller that gave up waiting."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.posts.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
        self.server.may_answer.wait(30)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook_receiver():
    with Hook() as hook:
        threading.Thread(target=hook.serve_forever, args=[0.01]).start()
        try:
            yield hook
        finally:
            hook.may_answer.set()
            hook.shutdown()
