"""Tags such as station, region and team, which a series gets from its name and from a table."""

from calibmon.tags.names import check_name
from calibmon.tags.tags import Tags, load_tags

__all__ = ["Tags", "check_name", "load_tags"]
