"""A walk over pathways that nobody has measured is no quicker than the straight line."""

import pytest

from rcss_gtfs.network import compute_changes_s

from support.feeds import make_network

#: The bays are 240 m apart, or 200 seconds on foot. N and the boarding areas have no position.
STOPS = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
    A,A,40.01,-75,0,\nD,D,40,-74.99,0,\nST,Central,40,-75,1,\nN,Hall,,,3,ST\nE,Door,40,-75,2,ST
    X,Bay 1,40,-75,0,ST\nY,Bay 2,40.002158,-75,0,ST\nXF,Front,,,4,X\nYF,Front,,,4,Y"""


@pytest.mark.parametrize(
    ("ways", "walk_s"),
    [
        ("X,N,1\nN,Y,1", 200),
        ("XF,YF,1", 200),
        ("X,N,1,20\nN,Y,1", 200),
        ("X,N,1,,,12\nN,Y,1,,,12", 200),  # stairs say nothing of the distance
        ("X,N,1,0,0\nN,Y,1,0,0", 200),
        ("X,N,1,300\nN,Y,1", 300),
        ("X,N,1\nN,Y,1\nX,Y,1,400", 200),
        ("X,N,1\nN,Y,1\nX,Y,1,90", 90),  # a moving walkway that the agency has timed
    ],
)
def test_only_a_measured_walk_beats_the_straight_line(ways, walk_s):
    head = "from_stop_id,to_stop_id,is_bidirectional,traversal_time,length,stair_count"
    files = {"stops.txt": STOPS, "pathways.txt": f"{head}\n{ways}"}
    network = make_network("1: A 07:00, X 07:10\n2: Y 07:14, D 07:20", files=files)
    assert compute_changes_s(network, [1, 2], [2, 1]) - 30 == pytest.approx([walk_s] * 2, abs=0.5)
