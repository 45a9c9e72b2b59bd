"""Names the formats that cosim does not read, so that a refusal can say what a file is and what to do with it."""

import re
from collections.abc import Sequence

from cosim.errors import InputError

_AS_CSV = "save its table as CSV"
_AS_SHEET = "save it as xlsx or CSV"
_AS_GEOJSON = "save it as GeoJSON in WGS 84, as QGIS and ogr2ogr do"
_AS_GPX = "convert it to GPX, as GPSBabel does"
_UNPACK = "unpack it, and give the files in it"
_NO_TABLE = "give the readings as CSV or xlsx"
_DATEX = "export the readings as CSV, or convert them to a table with a row for each station and interval"

# How a file begins, what it then is, and what to do.
_BY_FIRST_BYTES = (
    (rb"PAR[1E]([\x00-\x1f]|.*PAR1$)", "a Parquet file", _AS_CSV),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _AS_CSV),
    (rb"ORC.{0,20}[\x00-\x08]", "an ORC file", _AS_CSV),
    (rb"Obj\x01", "an Avro file", _AS_CSV),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _AS_CSV),
    (rb"\x89HDF\r\n", "an HDF5 or NetCDF file", _AS_CSV),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", _AS_CSV),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", _AS_CSV),
    (rb"<stata_dta>", "a Stata file", _AS_CSV),
    (rb"\$FL[23]@", "an SPSS file", _AS_CSV),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", _AS_CSV),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", _AS_GEOJSON),
    (rb"SQLite format 3\0", "an SQLite database", _AS_CSV),
    (rb".{8}DUCK[\x00-\x7f]\0\0", "a DuckDB database", _AS_CSV),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _AS_CSV),
    (rb"\0\0\x27\x0a\0{20}", "a shapefile", _AS_GEOJSON),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBase table, as a shapefile has", _AS_CSV),
    (rb".{6}OSMHeader", "an OpenStreetMap file", "save the road's line as GeoJSON"),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", _AS_GPX),
    (rb"\s*\$G[PNL][A-Z]{3},", "an NMEA log", _AS_GPX),
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected workbook", _AS_SHEET),
    (rb"%PDF-", "a PDF document", _NO_TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _NO_TABLE),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"BZh\d1AY&SY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
)
# Likewise for what the first lines of an XML or JSON file hold.
_BY_MARKUP = (
    (
        r"datex2\.eu|<(\w+:)?d2LogicalModel|[\"<:](MeasuredData|MeasurementSiteTable|ElaboratedData)Publication",
        "DATEX II",
        _DATEX,
    ),
    (r"<(\w+:)?kml[\s>]", "KML", _AS_GEOJSON),
    (r"<osm[\s>]", "an OpenStreetMap file", "save the road's line as GeoJSON"),
    (r"<TrainingCenterDatabase", "a Garmin TCX file", _AS_GPX),
    (r"<OpenDRIVE", "an OpenDRIVE network", "convert it with SUMO's netconvert"),
    (r"<network [^>]*vissimVersion", "a Vissim network", "give a table with the columns station and position_km"),
    (r"<(\w+:)?Workbook[^>]*schemas-microsoft-com", "an Excel 2003 XML workbook", _AS_SHEET),
    (r"<!DOCTYPE html|<html[\s>]|^<table[\s>]", "a web page (HTML)", f"download the data itself, or {_AS_CSV}"),
    (r'"type"\s*:\s*"Topology"', "TopoJSON", _AS_GEOJSON),
)
# Likewise for a member of a zip archive that is one document.
_BY_MEMBER = (
    (r"mimetype", "an OpenDocument file", _AS_SHEET),
    (r"xl/workbook\.bin", "a binary workbook (.xlsb)", _AS_SHEET),
    (r"word/document\.xml", "a Word document", _NO_TABLE),
    (r"Index/Document\.iwa", "an Apple Numbers file", _AS_SHEET),
    (r".*\.npy", "a NumPy archive (.npz)", _AS_CSV),
    (r"doc\.kml", "KML, packed as KMZ", _AS_GEOJSON),
    (r".*\.shp", "a zipped shapefile", _AS_GEOJSON),
)
_MARKUP_BYTES = 4000


def not_read(name: str, kind: str, advice: str) -> InputError:
    """Words the refusal of a file by its format."""
    return InputError(f"{name}: is {kind}, which cosim does not read; {advice}")


def refuse_other_formats(name: str, head: bytes) -> None:
    """Raises InputError if a file's first bytes show a format that is not read."""
    for pattern, kind, advice in _BY_FIRST_BYTES:
        if re.match(pattern, head, re.DOTALL):
            raise not_read(name, kind, advice)
    text = head[:_MARKUP_BYTES].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    for markup, kind, advice in _BY_MARKUP if text.startswith(("<", "{")) else ():
        if re.search(markup, text, re.IGNORECASE):
            raise not_read(name, kind, advice)


def refuse_other_archives(name: str, members: Sequence[str]) -> None:
    """Raises InputError if a zip archive is a document of a format that is not read."""
    for pattern, kind, advice in _BY_MEMBER:
        if any(re.fullmatch(pattern, member, re.IGNORECASE) for member in members):
            raise not_read(name, kind, advice)
