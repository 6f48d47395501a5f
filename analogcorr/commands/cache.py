"""`cache`: inspect, clear or bound the cache of simulations and results."""

from dataclasses import asdict

import click

from analogcorr.common.errors import InputError
from analogcorr.common.text import count_noun
from analogcorr.frontend.flags import add_flags
from analogcorr.frontend.printing import print_json
from analogcorr.options import table

_MAX_LIMIT_MB = 10**7


@click.command()
@click.argument("action", type=click.Choice(["info", "clear", "limit"]), default="info")
@click.argument("megabytes", required=False)
@add_flags(table.JSON_ONLY)
def command(action: str, megabytes: str | None, as_json: bool) -> None:
    """Inspect, clear or bound the cache of simulations and results.

    `limit 500` keeps it under 500 MB from now on. Installed PDKs are left alone.
    """
    from analogcorr.common.units import parse_count
    from analogcorr.engine.cache import Cache

    cache = Cache()
    needs_size, has_size = action == "limit", megabytes is not None
    if needs_size != has_size:
        raise InputError("a size goes with `limit` alone, like `analogcorr cache limit 500`")
    if action == "limit":
        cache.set_limit(parse_count(megabytes, "the limit in MB", 0, _MAX_LIMIT_MB))
    elif action == "clear":
        cache.trim(0)
    usage = cache.usage()
    if as_json:
        print_json(asdict(usage))
    else:
        click.echo(
            f"{count_noun(usage.entries, 'cached job')}, {usage.size_mb:,.1f} of "
            f"{usage.limit_mb:,.0f} MB, in {usage.folder}"
        )
