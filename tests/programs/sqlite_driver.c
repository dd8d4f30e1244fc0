#include <stdio.h>
#include <stdlib.h>

#include "sqlite3.h"

static const char script[] =
    "CREATE TABLE town(id INTEGER PRIMARY KEY, name TEXT UNIQUE);"
    "CREATE TABLE trip(id INTEGER PRIMARY KEY, origin INT, goal INT, fare REAL, note TEXT);"
    "WITH RECURSIVE n(i) AS (VALUES(0) UNION ALL SELECT i + 1 FROM n WHERE i < 199)"
    "  INSERT INTO town SELECT i, printf('town %x', i * 7919) FROM n;"
    "WITH RECURSIVE n(i, r) AS (VALUES(1, 1) UNION ALL SELECT i + 1, r * 48271 % 2147483647 FROM n WHERE i < 12000)"
    "  INSERT INTO trip SELECT i, r % 200, r / 200 % 200, r % 997 / 4.0, hex(r) FROM n;"
    "CREATE INDEX by_origin ON trip(origin, fare);"
    "SELECT name, count(*), sum(fare) FROM trip JOIN town ON town.id = goal GROUP BY name ORDER BY 3 DESC, 1 LIMIT 3;"
    "SELECT count(*) FROM trip a JOIN trip b ON b.origin = a.goal AND b.fare < 20 WHERE a.note LIKE '%37%';"
    "SELECT max(total) FROM (SELECT sum(fare) OVER (PARTITION BY origin ORDER BY id ROWS 5 PRECEDING) total FROM trip);"
    "BEGIN; UPDATE trip SET fare = fare * 2 WHERE id % 3 = 0; ROLLBACK;"
    "DELETE FROM trip WHERE goal IN (SELECT id FROM town WHERE name GLOB '*[a-c]');"
    "SELECT count(*), round(avg(fare), 3), json_object('last', max(note)) FROM trip;"
    "PRAGMA integrity_check;";

static int print_row(void *unused, int count, char **values, char **names) {
    for (int i = 0; i < count; i++) printf("%s%c", values[i] ? values[i] : "NULL", i + 1 < count ? '|' : '\n');
    return 0;
}

int main(int argc, char **argv) {
    for (int round = 0; round < (argc > 1 ? atoi(argv[1]) : 1); round++) {
        sqlite3 *database;
        if (sqlite3_open(":memory:", &database) || sqlite3_exec(database, script, print_row, NULL, NULL)) {
            puts(sqlite3_errmsg(database));
            return 1;
        }
        sqlite3_close(database);
    }
    return 0;
}
