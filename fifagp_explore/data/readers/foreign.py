"""Formats that are recognised by their first bytes but not read, each with the way to convert it."""

import re

from fifagp_explore.errors import DataError

_USUAL = "Give the data as CSV, xlsx, Parquet, NetCDF or GeoTIFF"
_TO_GEOTIFF = "Convert it to GeoTIFF: gdal_translate IN out.tif"
_TO_GEOPACKAGE = "Convert it to GeoPackage: ogr2ogr out.gpkg IN"
_XML = rb"(?is)(\xef\xbb\xbf)?\s*(<\?xml.*?\?>\s*)?(<!--.*?-->\s*)*<(\w+:)?"

# The first pattern that matches decides.
_FORMATS = (
    (rb"SIMPLE  = ", "a FITS file", "Save its table as CSV: astropy.table.Table.read(IN).write('out.csv')"),
    (rb"(?s).{0,100}GRIB...[\x01\x02]", "a GRIB file", "Convert it to NetCDF: cdo -f nc copy IN out.nc"),
    (rb"(?s).{0,100}BUFR...[\x02-\x04]", "a BUFR file", "Save its table as CSV, with pdbufr"),
    (rb"RD[XAB][23]\n|[XB]\n\0\0\0[\x02\x03]", "R data", "Open it in R, and save the table with write.csv"),
    (rb"MATLAB [57]\.\d MAT-file", "a MATLAB file", "Save its table as CSV, with writematrix or writetable"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it to NetCDF: h4tonccf IN out.nc"),
    (rb"<stata_dta>", "a Stata file", "Save it as CSV: pandas.read_stata(IN).to_csv('out.csv')"),
    (rb"\$FL[23]@", "an SPSS file", "Save it as CSV: pandas.read_spss(IN).to_csv('out.csv')"),
    (
        rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        "a SAS file",
        "Save it as CSV: pandas.read_sas(IN).to_csv('out.csv')",
    ),
    (
        rb"ARROW1\0|FEA1\0",
        "a Feather file",
        "Save it as Parquet: pandas.read_feather(IN).to_parquet('out.parquet')",
    ),
    (rb"(?s)LASF.{20}\x01", "a LAS point cloud", "Save its points as CSV, with las2txt or PDAL"),
    (rb'"?TOB[123]"?,', "a logger's binary table", "Convert it to TOA5, with CardConvert"),
    (rb"EHFA_HEADER_TAG", "an ERDAS Imagine raster", _TO_GEOTIFF),
    (rb"\0\0\0\x0cjP  ", "a JPEG 2000 image", _TO_GEOTIFF),
    (rb"fgb\x03", "a FlatGeobuf file", _TO_GEOPACKAGE),
    (
        rb"(?s)[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0",
        "a dBase table",
        "If it is part of a shapefile, zip all the parts together; else save it as CSV",
    ),
    (
        _XML + rb"(VRTDataset|OGRVRTDataSource|GDAL_WMS)",
        "a virtual dataset (VRT), which is never opened because it names other files",
        _TO_GEOTIFF,
    ),
    (_XML + rb"(kml|gpx|FeatureCollection)\b", "KML, GPX or GML", _TO_GEOPACKAGE),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|table|\?xml)", "a web page or XML, not data", _USUAL),
    (rb"%PDF", "a PDF document", _USUAL),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", _USUAL),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never opened because it can run code", _USUAL),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, not the file that it stands for",
        "Fetch it: git lfs pull",
    ),
    (rb"(?s).{257}ustar[\x00 ]", "a tar archive", "Unpack it, and open the file inside"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "Unpack it, and open the file inside"),
)


def refuse_foreign(name: str, start: bytes) -> None:
    for pattern, what, remedy in _FORMATS:
        if re.match(pattern, start):
            raise DataError(f"{name!r} is {what}. {remedy}.")
