"""A reverse proxy on loopback that serves one server under a sub-path, and nothing outside it."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

from tests.support.processes import Server

SUB_PATH = "/tools/who"


class _Passing(socketserver.StreamRequestHandler):
    def handle(self):
        head = b"".join(iter(lambda: self.rfile.readline() or b"\r\n", b"\r\n")).decode("latin-1")
        if not head:
            return
        method, path, rest = head.split(" ", 2)
        if not f"{path}/".startswith(f"{SUB_PATH}/"):
            self.server.strays.append(path)
            self.wfile.write(b"HTTP/1.1 404 Not Found\r\nconnection: close\r\ncontent-length: 0\r\n\r\n")
            return
        if self.server.strips:
            path = path.removeprefix(SUB_PATH) or "/"
        rest = re.sub(r"(?im)^host:.*\n", f"host: 127.0.0.1:{self.server.upstream}\r\n", rest)
        if "upgrade: websocket" not in rest.lower():  # one request to a connection, so only its head needs reading
            rest = re.sub(r"(?im)^connection:.*\n", "", rest) + "connection: close\r\n"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.upstream)) as upstream:
            upstream.sendall(f"{method} {path} {rest}\r\n".encode("latin-1"))
            threading.Thread(target=self._send_up, args=[upstream], daemon=True).start()
            while chunk := upstream.recv(65536):
                self.wfile.write(chunk)
            self.connection.shutdown(socket.SHUT_RDWR)

    def _send_up(self, upstream):
        with suppress(OSError, ValueError):
            while chunk := self.rfile.read1(65536):
                upstream.sendall(chunk)
            upstream.shutdown(socket.SHUT_RDWR)

    def finish(self):
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)  # or closing would wait for the thread that reads
        super().finish()


class _Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64


@contextmanager
def behind_a_proxy(folder, *arguments, strips=True, is_told=True, **settings):
    """A server whose `url` is the proxy's. `strays` has what was asked for outside the sub-path."""
    with _Proxy(("127.0.0.1", 0), _Passing) as proxy:
        with socket.create_server(("127.0.0.1", 0)) as free:
            proxy.upstream = free.getsockname()[1]
        proxy.strips, proxy.strays = strips, []
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{proxy.server_address[1]}{SUB_PATH}"
        try:
            with Server(folder, *arguments, port=proxy.upstream, public_url=url * is_told, **settings) as server:
                server.url, server.strays = url, proxy.strays
                yield server
        finally:
            proxy.shutdown()
