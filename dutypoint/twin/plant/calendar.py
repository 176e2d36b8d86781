"""The local hours and public holidays that demand follows."""

from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from dutypoint.models.demand.hour import Hour

NO_COUNTRY = "none"

_HOUR = timedelta(hours=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class DemandCalendar:
    """`country` is a code such as "IT", or "DE-BY" with a region, or "none"; by default the zone's.

    A code that is not known raises ValueError, whose message gives the cure.

    >>> calendar = DemandCalendar(ZoneInfo("Europe/Rome"))
    >>> hour = calendar.hour(calendar.number_at(datetime(2022, 8, 14, 22, 30, tzinfo=UTC)))
    >>> calendar.country, hour.of_day, hour.weekday, hour.holiday
    ('IT', 0, 0, True)
    """

    def __init__(
        self, zone: ZoneInfo, country: str | None = None, extra: Collection[date] = ()
    ) -> None:
        self.zone = zone
        self.country: str | None = None  # whose holidays count
        self._extra = frozenset(extra)
        self._public: Collection[date] = ()
        if country is None:
            country = country_of(zone.key)
            if country and country not in _regions():
                country = None
        if country is not None and country.lower() != NO_COUNTRY:
            self.country, self._public = country.upper(), _public_holidays(country)

    def number_at(self, time: datetime) -> int:
        """Of the local hour that holds this time."""
        return (time + self._phase(time) - _EPOCH) // _HOUR

    def start(self, number: int) -> datetime:
        """In UTC."""
        time = _EPOCH + number * _HOUR
        return time - self._phase(time)

    def hour(self, number: int) -> Hour:
        local = self.start(number).astimezone(self.zone)
        day = local.date()
        return Hour(number, local.hour, day.weekday(), day in self._extra or day in self._public)

    def hours(self, first: int, count: int) -> list[Hour]:
        return [self.hour(number) for number in range(first, first + count)]

    def _phase(self, time: datetime) -> timedelta:
        """India's hours, for one, start at half past those of UTC."""
        return (time.astimezone(self.zone).utcoffset() or timedelta()) % _HOUR


@cache
def country_of(zone: str) -> str | None:
    """From tzdata's zone.tab, which lists each zone under one country.

    An old name of a place counts if the zone that it now stands for lies in one country only.

    >>> [country_of(zone) for zone in ("Europe/Oslo", "Europe/Kiev", "CET", "UTC")]
    ['NO', 'UA', None, None]
    """
    folder = files("tzdata") / "zoneinfo"
    rows = [line.split("\t") for line in (folder / "zone.tab").read_text("utf-8").splitlines()]
    countries = {row[2]: row[0] for row in rows if not row[0].startswith("#")}
    if zone in countries:
        return countries[zone]
    links = (line.split() for line in (folder / "tzdata.zi").read_text("utf-8").splitlines())
    target = next((link[1] for link in links if link[:1] == ["L"] and link[2] == zone), None)
    shared = (
        line.split("\t") for line in (folder / "zone1970.tab").read_text("utf-8").splitlines()
    )
    codes = next((row[0] for row in shared if row[2:3] == [target]), None)
    return codes if "/" in zone and codes and "," not in codes else None


def _regions() -> dict[str, list[str]]:
    """Of each country whose holidays are known."""
    import holidays  # slow to load, and only a forecast of demand needs it

    return holidays.list_supported_countries()


def _public_holidays(code: str) -> Collection[date]:
    import holidays

    country, _, region = code.upper().partition("-")
    regions = _regions().get(country)
    if regions is None:
        raise ValueError(
            f"no holidays are known for {code!r}; give an ISO 3166 code such as IT or DE-BY, "
            f"or {NO_COUNTRY}"
        )
    named = {name.upper(): name for name in regions}
    if region and region not in named:
        cure = f"choose from {', '.join(regions)}" if regions else "leave it out"
        raise ValueError(f"{country} has no region {region!r}; {cure}")
    return holidays.country_holidays(country, subdiv=named.get(region))
