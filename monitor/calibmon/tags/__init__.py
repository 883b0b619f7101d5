"""Tags such as station, region and team, which a series gets from its name and from a table."""

from calibmon.tags.names import check_name
from calibmon.tags.tags import NO_TAGS, Tags, load_tags

__all__ = ["NO_TAGS", "Tags", "check_name", "load_tags"]
