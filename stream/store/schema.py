"""The tables of the trend store, as the statements that lead from each version to the next."""

# With one min() among the aggregates, SQLite takes the bare columns from that row: here the lowest mode with a damping.
MEANS = """
CAST(avg(time) AS INTEGER), avg(tension), avg(tension_sd), avg(ei), avg(ei_sd), damping, damping_sd,
min(mode + 1000 * (damping IS NULL)) % 1000, frequency, frequency_sd, avg(temperature), avg(vibration)
"""

_FIRST = """
CREATE TABLE cables (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, "group" TEXT);
CREATE TABLE runs (id INTEGER PRIMARY KEY, cable INTEGER NOT NULL, run TEXT NOT NULL, UNIQUE (cable, run));
CREATE TABLE points (
    cable INTEGER NOT NULL, time INTEGER NOT NULL, run INTEGER, number INTEGER, until REAL,
    seconds REAL, tracked REAL, tension REAL, tension_sd REAL, noise_sd REAL, tension_min REAL, tension_max REAL,
    ei REAL, ei_sd REAL, mode INTEGER, frequency REAL, frequency_sd REAL, damping REAL, damping_sd REAL,
    vibration REAL, sampled REAL, temperature REAL, readings INTEGER, modes TEXT,
    PRIMARY KEY (cable, time)
) WITHOUT ROWID;
CREATE UNIQUE INDEX points_of_runs ON points (run, number) WHERE run IS NOT NULL;
CREATE TABLE days (
    cable INTEGER NOT NULL, time INTEGER NOT NULL, tension REAL, tension_sd REAL, ei REAL, ei_sd REAL,
    damping REAL, damping_sd REAL, mode INTEGER, frequency REAL, frequency_sd REAL, temperature REAL, vibration REAL,
    PRIMARY KEY (cable, time)
) WITHOUT ROWID;
CREATE TABLE weather (time INTEGER PRIMARY KEY, temperature REAL NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, cable INTEGER NOT NULL, time REAL NOT NULL, code TEXT NOT NULL, message TEXT NOT NULL,
    detail TEXT NOT NULL, source TEXT NOT NULL, session TEXT, seq INTEGER, identity TEXT NOT NULL,
    UNIQUE (cable, identity)
);
CREATE INDEX events_in_time ON events (cable, time);
CREATE TABLE files (
    path TEXT NOT NULL, name TEXT NOT NULL, size INTEGER, modified INTEGER, setup TEXT, sha256 TEXT, arrived REAL,
    time INTEGER, problem TEXT, attempts INTEGER NOT NULL, unjudged TEXT, PRIMARY KEY (path, name)
);
CREATE INDEX files_by_content ON files (sha256);
CREATE INDEX files_unjudged ON files (time) WHERE unjudged IS NOT NULL;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)
"""

# A row of `cables` becomes one cable's history from one source, and `shown` picks the most real of those with points.
_SOURCES = """
ALTER TABLE cables RENAME TO former;
CREATE TABLE cables (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, "group" TEXT, source TEXT NOT NULL, UNIQUE (name, source)
);
INSERT INTO cables SELECT *, 'measured' FROM former;
DROP TABLE former;
CREATE VIEW shown AS SELECT id, name, "group", source FROM (
    SELECT *, min(
        instr('measured replayed simulated', source) + 100 * NOT EXISTS (SELECT 1 FROM points WHERE cable = id)
    ) FROM cables GROUP BY name
);
ALTER TABLE runs ADD COLUMN origin REAL;
CREATE TABLE bursts (
    cable INTEGER NOT NULL, time INTEGER NOT NULL, began INTEGER NOT NULL, opening TEXT NOT NULL, start REAL NOT NULL,
    PRIMARY KEY (cable, time)
) WITHOUT ROWID;
CREATE INDEX bursts_in_time ON bursts (cable, began);
CREATE TABLE unjudged (id INTEGER PRIMARY KEY, name TEXT NOT NULL, time INTEGER NOT NULL, record TEXT NOT NULL);
INSERT INTO unjudged SELECT NULL, name, time, unjudged FROM files WHERE unjudged IS NOT NULL;
ALTER TABLE files RENAME TO former;
CREATE TABLE files (
    path TEXT NOT NULL, name TEXT NOT NULL, size INTEGER, modified INTEGER, setup TEXT, sha256 TEXT, arrived REAL,
    time INTEGER, problem TEXT, attempts INTEGER NOT NULL, PRIMARY KEY (path, name)
);
INSERT INTO files SELECT path, name, size, modified, setup, sha256, arrived, time, problem, attempts FROM former;
DROP TABLE former;
CREATE INDEX files_by_content ON files (sha256)
"""
# Version 1 kept simulated runs among the measured. Its events tell which they were.
_SIMULATED_APART = f"""
CREATE TEMP TABLE moved AS SELECT * FROM (
    SELECT cable, message, time AS since, lead(time, 1, 1e99) OVER (PARTITION BY cable ORDER BY time) AS until
    FROM events WHERE code = 'started'
) AS run WHERE EXISTS (
    SELECT 1 FROM events WHERE cable = run.cable AND time >= since AND time < until AND code = 'warning'
    AND detail LIKE '%"code": "simulated"%'
);
CREATE TEMP TABLE offset AS SELECT max(id) FROM cables;
INSERT INTO cables SELECT id + (SELECT * FROM offset), name, "group", 'simulated' FROM cables
    WHERE id IN (SELECT cable FROM moved);
UPDATE events SET cable = cable + (SELECT * FROM offset) WHERE EXISTS (
    SELECT 1 FROM moved WHERE cable = events.cable AND time >= since AND time < until
);
UPDATE runs SET cable = cable + (SELECT * FROM offset)
    WHERE (cable, 'run ' || run || ' has started') IN (SELECT cable, message FROM moved);
UPDATE points SET cable = cable + (SELECT * FROM offset)
    WHERE run IN (SELECT id FROM runs WHERE cable > (SELECT * FROM offset));
DELETE FROM days WHERE cable IN (SELECT cable FROM moved);
INSERT INTO days SELECT cable, {MEANS} FROM points
    WHERE cable IN (SELECT cable FROM moved) OR cable > (SELECT * FROM offset) GROUP BY cable, time / 86400;
DROP TABLE moved;
DROP TABLE offset
"""

# An episode is of a `run`, or else of the point of a collected file that `cable` and `time` name.
_OF_EPISODES = "mode, amplitude, cycles, frequency, amplitude_sd, at_least, no_amplitude"
_EPISODES = f"""
CREATE TABLE episodes (
    run INTEGER, cable INTEGER, time INTEGER, start REAL NOT NULL, stop REAL NOT NULL, mode INTEGER, amplitude REAL,
    cycles INTEGER NOT NULL, frequency REAL NOT NULL, amplitude_sd REAL, at_least REAL NOT NULL, no_amplitude TEXT
);
CREATE INDEX episodes_of_runs ON episodes (run, stop);
CREATE INDEX episodes_of_files ON episodes (cable, time);
CREATE VIEW dated_episodes AS SELECT cable, origin + start AS start, origin + stop AS stop, {_OF_EPISODES}, run,
start AS second FROM (
    SELECT cable, time AS origin, start, stop, {_OF_EPISODES}, NULL AS run FROM episodes WHERE run IS NULL
    UNION ALL SELECT runs.cable, (
        SELECT time - 600 * number FROM points WHERE run = runs.id AND number > start / 600 - 1 ORDER BY number LIMIT 1
    ), start, stop, {_OF_EPISODES}, runs.run FROM runs JOIN episodes ON episodes.run = runs.id
)
"""

VERSIONS = (_FIRST, f"{_SOURCES};{_SIMULATED_APART}", _EPISODES)
