"""A site behind a real PgBouncer."""

import os
import pwd
import socket
import subprocess
from contextlib import closing, contextmanager

import pytest

from core.operations import sites
from schemas.json import write_upload
from tests.support import postgres
from tests.support.outside import program
from tests.support.ports import free_port
from tests.support.reports import report
from tests.support.site import ladr
from tests.support.waiting import eventually


@contextmanager
def pgbouncer(cluster, port, mode, round_robin=0):
    settings = cluster.home / f"pgbouncer-{port}.ini"
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={cluster.port} user=postgres\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = any\npool_mode = {mode}\nserver_round_robin = {round_robin}\n"
        f"min_pool_size = {4 * round_robin}\n"
    )
    settings.chmod(0o644)
    user = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None  # it refuses root

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [program("pgbouncer"), "--quiet", settings]
    with subprocess.Popen(command, user=user) as process:
        try:
            eventually(listens)
            yield
        finally:
            process.kill()


@pytest.fixture(scope="module")
def pooled(module_site, cluster):
    port = free_port()
    url = cluster.url(postgres.new_database(cluster), port)
    with pgbouncer(cluster, port, "session"):
        site = module_site(database=url)
        site.mcc = site.account("mcc", ["contributor"], contributor_codes=["042"])
        site.store.engine.dispose()
    return site, port


@pytest.mark.parametrize(
    ("mode", "round_robin"), [("transaction", 0), ("transaction", 1), ("statement", 0)]
)
def test_a_pooler_that_shares_sessions_is_refused_at_start(pooled, cluster, mode, round_robin):
    site, port = pooled
    with pgbouncer(cluster, port, mode, round_robin):
        refused = site.attempt("serve")
    assert refused.returncode != 0
    assert "database.url" in refused.stderr
    assert "set pool_mode = session" in refused.stderr


def test_no_site_is_made_behind_such_a_pooler(cluster, tmp_path):
    port, database = free_port(), postgres.new_database(cluster)
    with pgbouncer(cluster, port, "transaction"):
        refused = ladr("init", tmp_path / "site", "--database", cluster.url(database, port))
    assert "set pool_mode = session" in refused.stderr
    assert cluster.execute("SELECT to_regclass('journal')", database) == [(None,)]


@pytest.mark.long
def test_in_session_mode_uploads_are_stored_and_a_dead_nodes_locks_go(pooled, cluster):
    site, port = pooled
    with pgbouncer(cluster, port, "session"), closing(site.start().https(site.mcc)) as client:
        for _ in range(12):
            verdict = client.post("/api/v1/uploads", content=write_upload(report())).json()
            assert verdict["status"] == "VALID"
        assert site.read(sites.count_nodes) == 1
        site.kill()
        eventually(lambda: site.read(sites.count_nodes) == 0)
