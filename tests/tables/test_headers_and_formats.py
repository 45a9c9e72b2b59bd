"""The header is found among titles and comments, and a format that is not read is refused by its name."""

import bz2
import contextlib
import io
import json
import lzma
import pickle
import sqlite3
import tarfile

import numpy as np
import pytest
import scipy.io
from import_cases import case, zipped

from cosim.errors import InputError

ROWS = "".join(f"07:0{m},{name},{km},{600 * km + m}\n" for m in range(3) for name, km in (("A", 1), ("B", 2)))
KNOWN, UNKNOWN = "time,station,km,vph\n", "Zeit,MQ,Lage,Kfz\n"
OPTIONS = {
    "columns": {"time": "1", "station": "2", "position": "3", "flow": "4"},
    "units": {"position": "km", "flow": "veh/h"},
}
ABOVE = {
    "a title of known words": "Speed flow and occupancy by station and time\n",
    "a title with commas": "Report,speed,flow\n",
    "a padded title": "Speed,Flow,,\n",
    "a comment as wide": "# time,station,position_km,flow_veh_h\n",
    "a wider comment": "* time,station,position_km,flow_veh_h,speed,occupancy,lane\n*\n",
    "a comment with another mark": "# time;station;position_km;flow_veh_h;speed\n",
    "many comments": "# speed, flow, time\n" * 150,
    "a block about the export": "Station,Start Date,End Date,Lanes,Interval\nall,2024-03-05,2024-03-06,2,60\n\n",
    "pairs": "Station,all\nDate,2024-03-05\nLanes,2\nInterval,60\n",
}


@pytest.mark.parametrize("above", ABOVE)
@pytest.mark.parametrize("header", [KNOWN, UNKNOWN], ids=["known", "unknown"])
def test_what_stands_above_the_header_is_not_taken_for_it(imported, above, header):
    result = imported(ABOVE[above] + header + ROWS, **(OPTIONS if header == UNKNOWN else {}))
    assert result.table("loops")["flow_veh_h"].tolist() == [600, 1200, 601, 1201, 602, 1202]
    assert result.says(f"flow = {header.strip().rpartition(',')[2]} ") and result.summary.malformed == []


@pytest.mark.parametrize(
    "content",
    [
        "# " + KNOWN + ROWS,
        "# written by a script\n#" + KNOWN + "-,-,km,veh/h\n" + ROWS,
        (KNOWN + ROWS).replace(",", " "),
        (KNOWN + ROWS).replace(",", " ").replace(" 1 ", " 1,0 ").replace(" 2 ", " 2,0 "),
        "\n".join(json.dumps(dict(zip(KNOWN.strip().split(","), row.split(","), strict=True))) for row in ROWS.split()),
    ],
    ids=["in a comment", "with units", "spaces", "spaces and decimal commas", "JSON lines"],
)
def test_other_headers(imported, content):
    assert imported(content).table("loops")["flow_veh_h"].tolist() == [600, 1200, 601, 1201, 602, 1202]


@pytest.mark.parametrize("separator", ",;\t|")
def test_known_words_in_a_heading_do_not_make_spaces_the_separator(imported, separator):
    files = [(file.name, file.read_text().replace(",", separator)) for file in case("heading-with-spaces")]
    with pytest.raises(InputError, match="'Timestamp in local time of the site', 'SensorSpeed"):
        imported(*files)
    options = {"columns": {"time": "1", "speed": "2", "flow": "3"}, "units": {"speed": "mph", "flow": "count"}}
    assert imported(*files, **options).reading("A", 25500) == [2400, 98.975]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def database():
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table loops (time)")
        return connection.serialize()


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("loops.csv"))


DATEX = '<d2LogicalModel xmlns="http://datex2.eu/schema/2/2_0"><payloadPublication/></d2LogicalModel>'
FORMATS = [
    ("Parquet", b"PAR1\x15\x04" + bytes(50) + b"PAR1"),
    ("Parquet", zipped({"day.parquet": b"PAR1\x15\x04PAR1"})),
    ("Feather", b"ARROW1\0\0"),
    ("HDF5", b"\x89HDF\r\n\x1a\n"),
    ("MATLAB", written(lambda file: scipy.io.savemat(file, {"speed": [1.0]}))),
    ("NumPy array", written(lambda file: np.save(file, [1.0]))),
    ("NumPy archive", written(lambda file: np.savez(file, speed=[1.0]))),
    ("pickle", pickle.dumps([1.0])),
    ("SQLite", database()),
    ("bzip2", bz2.compress(ROWS.encode())),
    ("xz", lzma.compress(ROWS.encode())),
    ("tar archive", written(tar)),
    ("shapefile", zipped({"road.shp": "x", "road.dbf": "x"})),
    ("xlsb", zipped({"[Content_Types].xml": "x", "xl/workbook.bin": "x"})),
    ("PDF", b"%PDF-1.7\n"),
    ("NMEA", "$GPRMC,070000,A,5200.0,N,00400.0,E,50,90,050324,,*00\n"),
    ("DATEX II", DATEX),
    ("DATEX II", f'<?xml version="1.0"?><SOAP:Envelope xmlns:SOAP="x"><SOAP:Body>{DATEX}'.encode("utf-16")),
    ("DATEX II", '<mc:messageContainer xmlns:mc="http://datex2.eu/schema/3/messageContainer"/>'),
    ("DATEX II", '{"payload": {"measuredDataPublication": {}}}'),
    ("KML", '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"/>'),
    ("web page", "<!DOCTYPE html><html><body><p>Log in<br></body></html>"),
]


@pytest.mark.parametrize(("kind", "content"), FORMATS, ids=[kind for kind, _ in FORMATS])
def test_a_format_that_is_not_read_is_named_wherever_it_is_given(imported, tmp_path, kind, content):
    (file := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    for files, options in (([file], {}), ([KNOWN + ROWS], {"truth": [file]}), ([KNOWN + ROWS], {"centreline": file})):
        with pytest.raises(InputError, match=f"is [^;]*{kind}[^;]*, which cosim does not read; "):
            imported(*files, **options)
