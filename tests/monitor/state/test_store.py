import random
import sqlite3
import stat
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibmon.state.store import FILE_NAME, STORE_VERSION, Store, StoreError


def opened(folder):
    store = Store(folder)
    try:
        return store, dict(store.records())
    except StoreError:
        store.close()
        raise


def content(folder):
    store, records = opened(folder)
    with closing(store):
        return records, store.positions()


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def filled(tmp_path):
    """Holds more records than one statement takes, some of them longer than a page."""
    draw = random.Random(0)
    records = {f"r/{i}": draw.randbytes(9000 if i % 50 == 0 else 100) for i in range(300)}
    store, _ = opened(tmp_path)
    with closing(store):
        store.save(records, {"topic/0": "17"})
    return records


keys = st.sampled_from(["a", "b", "", "ü/'\"", "nul\0inside", "1", "01"])


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.dictionaries(keys, st.none() | st.binary(max_size=20)),
            st.dictionaries(keys, st.text(max_size=5)),
        ),
        max_size=5,
    )
)
def test_it_holds_what_a_dictionary_would(tmp_path_factory, saves):
    folder = tmp_path_factory.mktemp("store")
    store, records = opened(folder)
    positions = {}
    with closing(store):
        for changes, moved in saves:
            store.save(changes, moved)
            records, positions = records | changes, positions | moved
    assert content(folder) == ({k: v for k, v in records.items() if v is not None}, positions)


def test_reading_changes_no_file(tmp_path, filled):
    before = files(tmp_path)
    assert content(tmp_path) == (filled, {"topic/0": "17"})
    assert files(tmp_path) == before


def test_a_new_store_is_private(tmp_path):
    content(tmp_path / "deep" / "state")
    assert stat.S_IMODE((tmp_path / "deep" / "state").stat().st_mode) == 0o700
    assert stat.S_IMODE((tmp_path / "deep" / "state" / FILE_NAME).stat().st_mode) == 0o600


def test_damage_anywhere_is_named_or_harmless(tmp_path, filled):
    path = tmp_path / FILE_NAME
    whole, refused = path.read_bytes(), 0
    # Every byte of the header, and a sample of the rest.
    for place in [*range(100), *range(100, len(whole), 307)]:
        damaged = bytearray(whole)
        damaged[place] ^= 0x55
        path.write_bytes(damaged)
        outcome = refusal_or_content(tmp_path)
        if isinstance(outcome, str):
            refused += 1
            assert "Nothing was changed" in outcome, place
        else:
            assert outcome == (filled, {"topic/0": "17"}), place
        assert files(tmp_path) == {FILE_NAME: damaged}, place
    assert refused > 200


def refusal_or_content(folder):
    try:
        return content(folder)
    except StoreError as error:
        return str(error)


@pytest.mark.parametrize("length", [0, 50, 4096, 20_000, -1000])
def test_a_file_that_is_cut_short_is_refused(tmp_path, filled, length):
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes()[:length])
    before = files(tmp_path)
    assert "is damaged" in refusal_or_content(tmp_path)
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("DELETE FROM records WHERE key = 'r/7'", "missing or altered"),
        ("UPDATE records SET key = 'other' WHERE key = 'r/7'", "missing or altered"),
        ("UPDATE head SET positions = '{}'", "missing or altered"),
        ("DELETE FROM head", "is damaged"),
        ("DROP TABLE records", "is damaged"),
        ("PRAGMA application_id = 0", "not a calibmon store"),
        (f"PRAGMA user_version = {STORE_VERSION + 1}", "written by a newer calibmon"),
    ],
)
def test_a_sound_database_with_the_wrong_content_is_refused(tmp_path, filled, statement, complaint):
    with closing(sqlite3.connect(tmp_path / FILE_NAME, isolation_level=None)) as db:
        db.execute(statement)
    before = files(tmp_path)
    assert complaint in refusal_or_content(tmp_path)
    assert files(tmp_path) == before


def test_a_journal_without_its_store_is_no_fresh_start(tmp_path):
    (tmp_path / f"{FILE_NAME}-journal").write_bytes(b"left over")
    assert "it is missing, but its journal is there" in refusal_or_content(tmp_path)


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "state").touch()
    assert "Set state_dir to a folder" in refusal_or_content(tmp_path / "state")


def test_a_save_fails_whole(tmp_path, filled):
    store, _ = opened(tmp_path)
    with closing(store):
        store._db.execute("PRAGMA max_page_count = 1")  # no more than it has
        with pytest.raises(StoreError, match="disk is full"):
            store.save({"r/1": b"new", "r/2": None, "large": bytes(500_000)}, {"topic/0": "18"})
        assert store.positions() == {"topic/0": "17"}
        store.save({"r/3": b"fits"}, {})
    assert content(tmp_path) == (filled | {"r/3": b"fits"}, {"topic/0": "17"})


def test_a_deleted_file_takes_no_save_but_can_still_be_rescued(tmp_path, filled):
    store, _ = opened(tmp_path)
    (tmp_path / "copy").mkdir()
    with closing(store):
        store.save({"a": b"1"}, {})
        store.path.unlink()
        with pytest.raises(StoreError, match="deleted or replaced"):
            store.save({"a": b"2"}, {})
        store.backup(tmp_path / "copy" / FILE_NAME)
    assert content(tmp_path / "copy")[0] == filled | {"a": b"1"}


def test_a_backup_is_a_store(tmp_path, filled):
    store, _ = opened(tmp_path)
    (tmp_path / "copy").mkdir()
    with closing(store):
        store.backup(tmp_path / "copy" / FILE_NAME)
        store.save({"later": b"1"}, {"topic/0": "18"})
    assert content(tmp_path / "copy") == (filled, {"topic/0": "17"})
