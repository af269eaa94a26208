"""The job tables' rules, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from service.batches.lines import Item, Result, Work
from service.jobs import claims, store, tables
from service.jobs.engine import open_engine
from service.settings import Settings
from tests.servers import free_port


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'new folder' / 'jobs.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def run(url):
    def transact(function, *arguments):
        with engine.begin() as connection:
            return function(connection, *arguments)

    engine = open_engine(url)
    yield transact
    engine.dispose()


def new_job(run, count):
    return run(store.create, "me", None, Work("fit", b"{}", [Item(at, b"item") for at in range(count)]), 10)["id"]


def answers(*positions, text=b"first"):
    return [Result(position, 200, b"%b %d" % (text, position)) for position in positions]


def claimed(run, runner, job, count):
    found = run(claims.claim, runner, {job: count})
    return [item.position for item in found[1].items] if found else []


def test_the_migrations_make_the_tables_that_the_code_uses(run):
    def differences(connection):
        context = MigrationContext.configure(connection, opts={"version_table": "statecast_version"})
        return compare_metadata(context, tables.metadata)

    assert run(differences) == []


def test_items_are_claimed_once_until_the_lease_ends(run):
    job = new_job(run, 60)
    for runner in "abc":
        run(claims.renew_lease, runner, 600)
    with ThreadPoolExecutor() as threads:
        shares = list(threads.map(lambda runner: claimed(run, runner, job, 10), "ababab"))
    assert sorted(position for share in shares for position in share) == list(range(60))
    assert claimed(run, "c", job, 60) == []
    run(claims.renew_lease, "a", -1)
    assert claimed(run, "c", job, 60) == sorted(position for share in shares[::2] for position in share)


def test_the_first_result_of_an_item_stands(run):
    job = new_job(run, 3)
    run(claims.record, job, answers(0, 1))
    run(claims.record, job, answers(1, 2, text=b"second"))
    assert run(store.page_of_results, "me", job, 0, 10) == ([b"first 0", b"first 1", b"second 2"], None)
    assert run(store.get, "me", job)["done"] == 3


def test_a_page_steps_over_a_missing_result_only_once_it_cannot_come(run):
    job = new_job(run, 5)
    run(claims.record, job, answers(0, 2, 3))
    assert run(store.page_of_results, "me", job, 0, 10) == ([b"first 0"], 1)
    assert run(store.page_of_results, "me", job, 1, 10) == ([], 1)
    run(store.cancel, "me", job)
    run(claims.record, job, answers(1))
    assert run(store.page_of_results, "me", job, 1, 1) == ([b"first 2"], 3)
    assert run(store.page_of_results, "me", job, 3, 1) == ([b"first 3"], None)


def test_retention_erases_ended_jobs_with_their_data_and_no_others(run):
    ended, active = new_job(run, 1), new_job(run, 1)
    run(claims.record, ended, answers(0))
    assert run(claims.tidy, 600) == {"finished": 1, "queued": 1}
    assert run(claims.tidy, -1) == {"queued": 1}
    assert run(claims.leftovers) == [ended]
    for job in (ended, active):
        while run(store.sweep, job, 1):
            pass
    assert (run(claims.leftovers), claimed(run, "a", active, 1)) == ([], [0])
    every_row = sa.union(*(sa.select(table.c.job_id) for table in (tables.defaults, tables.items, tables.results)))
    assert run(lambda connection: connection.scalars(every_row).all()) == [active]


def test_a_url_may_list_several_postgresql_hosts(postgres):
    url = postgres.new_database().replace("@", f":secret@127.0.0.1:{free_port()},")
    engine = open_engine(Settings(database_url=url).database_url)
    with engine.begin() as connection:
        assert claims.active_jobs(connection) == set()
    engine.dispose()


def test_a_cancelled_job_is_swept_of_its_items_and_keeps_its_results(run):
    job = new_job(run, 3)
    run(claims.record, job, answers(0))
    run(store.cancel, "me", job)
    assert run(claims.leftovers) == [job]
    assert [run(store.sweep, job, 1) for _ in range(3)] == [True, True, False]
    assert (run(claims.leftovers), run(store.page_of_results, "me", job, 0, 10)) == ([], ([b"first 0"], None))
