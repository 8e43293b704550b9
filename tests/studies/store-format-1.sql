-- A store as the first release wrote it. Every later release must open it: never edit this file.
PRAGMA application_id = 1835361135;
PRAGMA user_version = 1;
CREATE TABLE runs (
    key TEXT NOT NULL,
    time_limit REAL NOT NULL,
    instance TEXT NOT NULL,
    method TEXT NOT NULL,
    status TEXT NOT NULL,
    stopped TEXT NOT NULL,
    seconds REAL NOT NULL,
    result TEXT NOT NULL,
    solution TEXT,
    PRIMARY KEY (key, time_limit)
);
INSERT INTO runs VALUES (
    'finished', 10.0, 'draw-0000', 'exact', 'optimal', 'finished', 2.0,
    '{"solver":"highs","status":"optimal","stopped":"finished","objective":1.5,"bound":1.5,"gap":0.0,"model_value":null,"completed_objective":1.5,"seconds":2.0,"metrics":{},"notes":[],"versions":{"mecopt":"0.1.0"}}',
    '{"assignment":[0],"cpu_power":[0.05],"transmit_power":[0.05]}'
);
INSERT INTO runs VALUES (
    'cut short', 10.0, 'draw-0001', 'exact', 'unknown', 'time_limit', 10.0,
    '{"status":"unknown","stopped":"time_limit","seconds":10.0,"notes":["No solution found."]}', NULL
);
