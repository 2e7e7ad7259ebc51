"""An operator's tile server on loopback, whose every tile is blank."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from certs.authority import create_authority, issue_server
from core.profile import Profile
from core.times import utc_now

_BLANK = b"<svg xmlns='http://www.w3.org/2000/svg'/>"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(200)
        self.send_header("Content-Type", "image/svg+xml")
        self.send_header("Content-Length", str(len(_BLANK)))
        self.end_headers()
        self.wfile.write(_BLANK)


class TileServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, directory):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.asked = f"https://localhost:{self.server_port}", []
        files = directory / "tiles.crt", directory / "tiles.key"
        authority = create_authority("tiles", Profile.INTEGRATION, utc_now())
        issue_server(authority, ["localhost"], utc_now()).save(*files)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*files)
        # A browser opens connections that it never uses, so each shakes hands on its own thread.
        self.socket = context.wrap_socket(
            self.socket, server_side=True, do_handshake_on_connect=False
        )
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()
