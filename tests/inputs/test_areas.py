import pytest

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.areas import read_areas
from rcss_gtfs.inputs.gtfs import build_timetable

from support.feeds import make_feed

STOPS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station
01,501,Oak,40.00,-75,0,
02,502,Elm,40.01,-75,0,
03,503,Bay A,40.02,-75,0,hub
04,504,Bay B,40.02,-75,0,hub
hub,,Centre,40.02,-75,1,
"""


@pytest.fixture(scope="module")
def timetable():
    trips = "1: 01 07:00, 02 07:10, 03 07:20\n2: 04 07:30, 01 07:50"
    return build_timetable(make_feed(trips, files={"stops.txt": STOPS}))


@pytest.fixture
def read(tmp_path, timetable):
    def read(text):
        (tmp_path / "poor.csv").write_text(text.replace(" / ", "\n"))
        return read_areas(tmp_path / "poor.csv", timetable)

    return read


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("stop_id,tract / 01,060010 / 02,060010 / 03, / 04,7", "tract 7 04; tract 060010 01 02"),
        ("Tract;Stop / 22.04;1 / 22.10;2", "Tract 22.04 01; Tract 22.10 02"),
        ("stop_id,tract / 01,7.0 / 02, / 03,7.0", "tract 7 01 03"),
        ("stop code,ward / 501,N / 502,S / 501,S", "ward N 01; ward S 01 02"),
        ("stop_id,group / 01,a; b / 02,b", "group a 01; group b 01 02"),
        ("stop_id,tract / 01,1.25E+02 / 02,１２５ / 03,#REF!", "tract 125 01 02"),
        ("stop_id,area / hub,town", "area town 03 04 hub"),
        ("stop_id,low_income / 01,1 / 02,0 / 03,", "low_income yes 01; low_income no 02"),
        ("stop_id,old,poor / 01,x,Y / 02,,y", "old yes 01; old no 02; poor yes 01 02"),
        ("stop_id,stop_name,lat,lon / 01,Oak,40.0,-75.0 / 02,Elm,40.1,-75.0", "poor yes 01 02"),
        ("01,70 / 02,70 / 03,80", "column 2 70 01 02; column 2 80 03"),
        ("zone,stop_id / 1,01 / 1,02 / 2,03 / 2,99", "zone 1 01 02; zone 2 03"),
        ("stop_id,ward,median_income,pct_poor / 01,a,41000,3.5 / 02,a,52000,9", "ward a 01 02"),
    ],
)
def test_reads_groups_as_agencies_write_them(read, text, groups):
    found = [" ".join([area.grouping, area.name, *area.stop_ids]) for area in read(text).groups]
    assert "; ".join(found) == groups


def test_says_what_it_could_not_use(read):
    areas = read("stop_id,ward,pct_poor / 01,a,3.5 / 02,a,4 / 77,b,1")
    assert areas.warnings == ("poor.csv names 1 stop that the feed lacks: 77.",)
    assert "were not used: 'pct_poor'" in areas.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stop_id,ward / 901,1 / 902,2", "no column names the feed's stops: 'stop_id' has"),
        ("stop_id,pct_poor / 01,3.5 / 02,4.5", "no column names groups"),
        ("stop_id,tract / 01,3.7021E+10 / 02,3.7021E+10", "a spreadsheet has rounded"),
        ("stop_id,ward", "no rows"),
    ],
)
def test_refuses_a_table_that_would_be_misread(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
