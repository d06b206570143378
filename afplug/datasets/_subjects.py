"""Which records come from the same heart, within a database and between databases.

A record that is cut from another database has that database's subject, so that training on one
and testing on the other cannot mix a patient up unnoticed.
"""

from __future__ import annotations

# The ltafdb record behind each aftdb record, found by 20 RR intervals in a row that match to the
# sample. a04 has no match.
_ENDING = "00 06 26 28 35 39 51 55 58 72"
_AFTDB_SOURCES = {
    "n": "11 12 15 17 18 20 21 25 33 34",
    "s": _ENDING,
    "t": _ENDING,
    "a": "54 07 37 - 74 10 71 54 23 49 01 13 44 19 69 70 75 38 56 64 43 48 16 08 42 65 03 68 22 60",
    "b": "28 72 28 58 39 35 72 06 06 26 51 55 58 00 26 00 35 51 39 55",
}

# The nsrdb record behind each afpdb pair, by the pair's first record: 40 intervals match.
_AFPDB_SOURCES = {
    "n25": "16265",
    "n27": "16272",
    "n29": "16273",
    "n31": "16420",
    "n33": "16483",
    "n35": "16539",
    "n37": "16773",
    "n39": "16786",
    "n41": "16795",
}
# p37 and p38 are copies of p01 and p02. The other two are only probable, from the beats' shape,
# but joining two subjects by mistake is harmless where parting one is not.
_AFPDB_REPEATS = {"p37": "p01", "p47": "p15", "p49": "p29"}


def subject(database: str, record: str) -> str:
    """The subject's name, unique over all databases, such as "ltafdb/11"."""
    if database == "afpdb":
        number = int(record[1:3])
        pair = f"{record[0]}{number - 1 + number % 2:02d}"
        if pair in _AFPDB_SOURCES:
            return f"nsrdb/{_AFPDB_SOURCES[pair]}"
        return f"afpdb/{_AFPDB_REPEATS.get(pair, pair)}"
    if database == "aftdb":
        source = _AFTDB_SOURCES[record[0]].split()[int(record[1:]) - 1]
        return f"aftdb/{record}" if source == "-" else f"ltafdb/{source}"
    if database == "mitdb" and record == "202":  # from the same tape as 201
        return "mitdb/201"
    if database == "nstdb" and record[:3].isdigit():
        return f"mitdb/{record[:3]}"
    return f"{database}/{record}"
