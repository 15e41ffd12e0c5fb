"""Archives, workbooks and market documents, written by hand."""

import io
import zipfile

import pandas as pd


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return content.getvalue()


def workbook(rows, more=""):
    """A cell that is a tuple holds a time of day, as a fraction."""

    def cell(value):
        if isinstance(value, tuple):
            return f'<c s="1"><v>{value[0]!r}</v></c>'
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    cells = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="a" Type="{}" Target="{}"/></Relationships>'
    return zipped(
        {
            "_rels/.rels": link.format(f"{kind}/officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets><sheet name="s" r:id="a"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": link.format(f"{kind}/worksheet", "worksheets/s.xml"),
            "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="20"/></cellXfs></styleSheet>',
            "xl/worksheets/s.xml": f"<worksheet><sheetData>{cells}{more}</sheetData></worksheet>",
        }
    )


def market_series(kind, periods, side="in", curve="A03"):
    """Each period is its start, its count of quarter hours, and its quantities by position."""
    written = "".join(
        f"<Period><timeInterval><start>{start}</start>"
        f"<end>{pd.Timestamp(start) + pd.Timedelta(minutes=15 * count):%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        "<resolution>PT15M</resolution>"
        + "".join(f"<Point><position>{at}</position><quantity>{mw}</quantity></Point>" for at, mw in points.items())
        + "</Period>"
        for start, count, points in periods
    )
    return (
        f'<TimeSeries><{side}BiddingZone_Domain.mRID codingScheme="A01">10Y</{side}BiddingZone_Domain.mRID>'
        f"<curveType>{curve}</curveType><MktPSRType><psrType>{kind}</psrType></MktPSRType>{written}</TimeSeries>"
    )


def market_document(*series):
    return f'<GL_MarketDocument xmlns="urn:example"><type>A75</type>{"".join(series)}</GL_MarketDocument>'
