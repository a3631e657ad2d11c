"""The time of a new point of a live run. Whatever the clock does, a cable's points stay in the order of their samples.

A clock that jumps forward leaves a hole, like an outage. If it comes back later, the points that it dated meanwhile are
moved back into that hole. If it is set back with no such hole, the points go on from the last until it has caught up.
"""

from .trends import DAY, INTERVAL, TrendStore

SET_BY = 120.0  # seconds by which a clock must differ to have been set; samples and clocks drift far less in a point
LOOK_BACK = 5000  # points, which is five weeks
HEADROOM = 0.1  # of a played run's length, by which it is moved further than need be, so that it is moved seldom


def date_point(store: TrendStore, cable: int, run: int, number: int, wall: float) -> tuple[int, str | None]:
    """Return the time of a measured point that began at `wall` by the clock, and any remark on that clock."""
    newest = store.rows(
        "SELECT time, run, number, seconds FROM points WHERE cable = ? ORDER BY time DESC LIMIT 1", cable
    )
    time = round(wall)
    if not newest:
        return time, None
    last, last_run, last_number, seconds = newest[0]
    goes_on = last_run == run and last_number < number
    elapsed = (number - last_number) * INTERVAL if goes_on else max(round(min(seconds or 0, INTERVAL)), 1)
    ahead = last + elapsed - time
    if ahead < SET_BY:
        return max(time, last + 1), f"the clock jumped forward by {-ahead} s" if goes_on and -ahead > SET_BY else None
    if (start := _after_hole(store, cable, time, ahead)) is not None:
        # By way of negative times, so that no two points ever share one.
        store.rows("UPDATE points SET time = -time WHERE cable = ? AND time >= ?", cable, start)
        shift = min(ahead, start - store.value("SELECT max(time) FROM points WHERE cable = ?", cable) - 1)
        store.rows("UPDATE points SET time = -time - ? WHERE cable = ? AND time < 0", shift, cable)
        store.rows("UPDATE events SET time = time - ? WHERE cable = ? AND time >= ?", shift, cable, start)
        store.refresh_days(cable, start - shift, last + elapsed)
        remark = f"the clock was set back by {ahead} s; the points since it jumped forward were moved back too"
        return last + elapsed - shift, remark
    # At half pace, the clock catches up within twice its error. One that is days behind has lost the date altogether.
    time = max(time, last + (max(elapsed // 2, 1) if ahead < DAY else elapsed))
    return time, "the clock is behind the trend store, whose points go on in order from the last"


def date_played(store: TrendStore, cable: int, run: int, number: int, wall: float, now: float) -> int:
    """Return a time for a simulated or replayed point that has no date of its own. It is never after `now`.

    The points are as far apart as their samples. Where that outruns the clock, the earlier ones are moved back.
    """
    undated = "cable = ?1 AND run IN (SELECT id FROM runs WHERE cable = ?1 AND origin IS NULL)"
    own = store.rows("SELECT time, number FROM points WHERE run = ? ORDER BY number DESC LIMIT 1", run)
    last = store.rows(f"SELECT time, seconds FROM points WHERE {undated} ORDER BY time DESC LIMIT 1", cable)
    if own:
        time = own[0][0] + (number - own[0][1]) * INTERVAL
    elif last and last[0][0] <= now + 1:
        time = max(round(wall), last[0][0] + max(round(last[0][1] or 0), 1))
    else:
        time = round(wall)
    if time <= round(now):
        return time
    shift = min(time - round(now) + int(HEADROOM * number) * INTERVAL, time - 1)
    store.rows(f"UPDATE OR REPLACE points SET time = -1 - time WHERE {undated}", cable)
    store.rows("UPDATE OR REPLACE points SET time = max(-1 - time - ?, 0) WHERE cable = ? AND time < 0", shift, cable)
    store.refresh_days(cable, 0, time)
    return time - shift


def _after_hole(store: TrendStore, cable: int, now: int, length: int) -> int | None:
    """Return the point after the newest such hole that was no outage: one within a run, or ending in the future."""
    later = None
    for time, run, number in store.rows(
        "SELECT time, run, number FROM points WHERE cable = ? ORDER BY time DESC LIMIT ?", cable, LOOK_BACK
    ):
        if later:
            is_one_run = run is not None and later[1] == run
            hole = later[0] - time - ((later[2] - number) * INTERVAL if is_one_run else 0)
            if abs(hole - length) < SET_BY if is_one_run else hole > length - SET_BY and later[0] > now:
                return later[0]
        later = time, run, number
    return None
