import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from tbfit.errors import InputError
from tbfit.tables.sources import fetch

FIRST_COUNTRY = b"country,iso3,year,c_newinc,e_pop_num,newrel_coh\nAland,ALA,2020,5,900,4\n"
SOUND = FIRST_COUNTRY + b"Zedland,ZED,2020,7,800,6\n"


@pytest.fixture
def server(monkeypatch):
    """A loopback server that gives each of `answers` once, and sound files after that."""
    monkeypatch.setattr(fetch, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    state, done = SimpleNamespace(answers=[], asked=[]), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            status, body, length = state.answers.pop(0) if state.answers else (200, SOUND, None)
            if status is None:
                done.wait()
                return
            self.send_response(status)
            self.send_header("Content-Length", str(length or len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        state.url = f"http://127.0.0.1:{http.server_port}/csv"
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        yield state
        done.set()
        http.shutdown()


def test_the_three_files_are_saved_after_passing_failures(server, tmp_path):
    server.answers = [(503, b"", None), (200, SOUND[:30], len(SOUND))]
    saved = list(fetch.fetch_who(tmp_path, server.url, 30, 2))
    assert [path.read_bytes() for path in saved] == [SOUND] * 3
    assert server.asked[2:] == [f"/csv?ds={n}" for n in ("notifications", "estimates", "outcomes")]


@pytest.mark.parametrize(
    "answer",
    [
        (404, b"", None),
        (200, b"<html>Down for maintenance</html>\n", None),
        (200, b"country,iso3,year,e_pop_num\nAland,ALA,2020,900\n", None),
        (200, FIRST_COUNTRY, len(SOUND)),
        (200, FIRST_COUNTRY, None),
        (200, SOUND[:-3], None),
        (None, b"", None),
    ],
)
def test_a_bad_download_leaves_the_old_file_alone(server, tmp_path, answer):
    (old := tmp_path / "notifications.csv").write_bytes(SOUND)
    server.answers = [answer]
    with pytest.raises(InputError, match="unchanged"):
        list(fetch.fetch_who(tmp_path, server.url, 30 if answer[0] else 0.1, 0))
    assert old.read_bytes() == SOUND
    assert list(tmp_path.iterdir()) == [old]
