import datetime as dt

from rcss_gtfs.outputs.feed import validate

from support.feeds import make_feed

ONE_BUS = "1 block=b: A 07:00, B 07:20\n1 block=b: B 07:{}, A 07:50"


def test_a_sound_feed_is_judged_on_its_first_day():
    validation = validate(make_feed(ONE_BUS.format(25)), make_feed(ONE_BUS.format(23)))
    assert (validation.date, validation.errors, validation.new_errors) == (
        dt.date(2026, 1, 1),
        0,
        (),
    )


def test_an_overlap_in_a_block_is_a_new_error():
    validation = validate(make_feed(ONE_BUS.format(25)), make_feed(ONE_BUS.format(15)))
    (error,) = validation.new_errors
    assert error.startswith("block_trips_with_overlapping_stop_times: 1 new")
    assert validation.new_error_trip_ids == {"1-1", "1-2"}


def test_mending_one_error_does_not_excuse_another():
    buses = ONE_BUS + "\n" + ONE_BUS.replace("1 block=b", "2 block=c")
    validation = validate(make_feed(buses.format(15, 25)), make_feed(buses.format(25, 15)))
    assert validation.new_error_trip_ids == {"2-1", "2-2"}


def test_an_error_that_gives_only_a_row_names_its_trip():
    trips = "1: A 07:00, B 07:20\n2: A 07:00, B 07:10-07:{:02}, C 07:20"
    validation = validate(make_feed(trips.format(10)), make_feed(trips.format(9)))
    assert validation.new_error_trip_ids == {"2-1"}


def test_an_error_that_todays_feed_has_is_not_new():
    validation = validate(make_feed(ONE_BUS.format(15)), make_feed(ONE_BUS.format(16)))
    assert (validation.errors, validation.new_errors) == (1, ())


def test_new_trips_may_repeat_todays_errors_but_add_none():
    def with_shapes(*shapes):
        feed = make_feed(f"1 every=60x{len(shapes)}: A 07:00, B 07:20")
        rows = "".join(f"1,week,1-{n},{shape}\n" for n, shape in enumerate(shapes, 1))
        return feed.with_files(
            {"trips.txt": f"route_id,service_id,trip_id,shape_id\n{rows}".encode()}
        )

    repeated = validate(with_shapes("lost"), with_shapes("lost", "lost"))
    assert (repeated.errors, repeated.new_errors) == (2, ())
    assert repeated.error_codes == ("foreign_key_violation",)
    (error,) = validate(with_shapes("lost"), with_shapes("lost", "other")).new_errors
    assert "other" in error
