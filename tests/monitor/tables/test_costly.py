"""A small file is read or refused without unfolding into a large one."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from calibmon.tables.options import TableError

needs_limits = pytest.mark.skipif(sys.platform != "linux", reason="only Linux bounds the memory")


def workbook(stray=None, merged=None):
    book = openpyxl.Workbook()
    for row in (["obs", "fc", "site"], *([number, 1, "a"] for number in range(200))):
        book.active.append(row)
    if stray:
        book.active[stray] = "x"
    if merged:
        book.active.merged_cells.add(merged)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("t.csv", content)
    return file.getvalue()


@needs_limits
@pytest.mark.parametrize("stray", ["Z1048576", "XFD1048576"])
def test_a_far_stray_cell_is_named(read, stray):
    with pytest.raises(TableError, match=r"the sheet 'Sheet' spans far more cells.*stray cell"):
        read(workbook(stray))


@pytest.mark.parametrize(
    "odd", [{"stray": "XFD2"}, {"stray": "D500000"}, {"merged": "C2:C1048576"}]
)
def test_a_sheet_that_is_only_wide_or_only_long_is_read(read, odd):
    table = read(workbook(**odd))
    np.testing.assert_array_equal(table.numbers("obs")[:200], np.arange(200))
    assert len(table) <= 201
    assert table.place(199) == "row 201"


@needs_limits
@pytest.mark.parametrize("gap", [1, 1_000_000])
def test_the_same_holds_for_an_open_document(read, gap):
    def row(*cells, skip=""):
        texts = (
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>'
            for c in cells
        )
        return f"<table:table-row>{skip}{''.join(texts)}</table:table-row>"

    empty = (
        f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/></table:table-row>'
    )
    stray = row("x", skip='<table:table-cell table:number-columns-repeated="25"/>')
    rows = row("obs", "fc") + row(1, 2) + empty + stray
    with zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
        packed.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        packed.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        packed.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    if gap == 1:
        assert read(file.getvalue()).numbers("obs")[0] == 1
    else:
        with pytest.raises(TableError, match="spans far more cells"):
            read(file.getvalue())


def test_a_damaged_workbook_is_named(read):
    with pytest.raises(TableError, match="the workbook is damaged"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600))


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text) * 20,
        lambda text: bz2.compress(text) * 20,
        lambda text: lzma.compress(text, preset=0) * 20,
        lambda text: zipped(gzip.compress(text) * 20),
    ],
    ids=["gzip", "bzip2", "xz", "gzip in zip"],
)
def test_what_unpacks_without_end_is_refused(read, pack):
    with pytest.raises(TableError, match="unpack it first"):
        read(pack(b"1" * 2**20))


def test_zip_files_in_each_other(read):
    assert len(read(zipped(zipped("obs,fc\n1,2\n")))) == 1
    with pytest.raises(TableError, match="deep in each other"):
        read(zipped(zipped(zipped(zipped("obs,fc\n1,2\n")))))


@pytest.mark.parametrize("save", [parquet.write_table, feather.write_feather])
def test_millions_of_absent_values(read, save):
    sizes = {"row_group_size" if save is parquet.write_table else "chunksize": 10**7}
    save(pa.table({"obs": pa.nulls(10**7)}), file := io.BytesIO(), **sizes)
    with pytest.raises(TableError, match="10,000,000 values, far more than a file of"):
        read(file.getvalue())


def test_a_netcdf_variable_that_was_never_written(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "t.nc", "w") as file:
        file.createDimension("x", 10**8)
        file.createVariable("obs", "f8", "x", zlib=True)
    with pytest.raises(TableError, match="100,000,000 x make"):
        read((tmp_path / "t.nc").read_bytes())


def test_one_huge_ensemble_among_small_ones(read):
    lines = [{"m": [1] * 5000}, *[{"m": [1]}] * 5000]
    with pytest.raises(TableError, match="room for 5,000 values in each case"):
        read("\n".join(map(json.dumps, lines)), "m").members("m", [])
