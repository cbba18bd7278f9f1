"""Where things are, what does the work, and when."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel

from polro.settings.fields import Endpoint, Scheduler, Url, setting
from polro.store.addresses import is_web, keeps_secrets
from polro.store.location import normal_url


def _address(text: str) -> str:
    if not is_web(text):
        return normal_url(text)
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?(/[^?#\s]*)?", text.strip(), re.IGNORECASE):
        raise ValueError("a web address holds only a host and a path; a user name and password go in ~/.netrc")
    return text.strip()


def _encrypted(text: str) -> str:
    if not keeps_secrets(text):
        raise ValueError("a password is sent there, so the address must begin with https://")
    return text


Address = Annotated[str, AfterValidator(_address)]  # a path, or an s3://, http:// or https:// URL
Part = Literal["paz", "imerg", "mergir", "space_weather"]


class StorageSettings(BaseModel):
    source: Url | None = setting(
        None, "The folder or s3:// URL of the inputs. It holds the folders paz/, imerg/ and mergir/"
    )
    paz: Url | None = setting(None, "Where the occultation files are, if not in the source's paz/")
    imerg: Url | None = setting(None, "Where the IMERG rain granules are, if not in the source's imerg/")
    mergir: Url | None = setting(None, "Where the MERGIR infrared granules are, if not in the source's mergir/")
    model: Url | None = setting(
        None, "Where the ERA5 or WRF files are. With them, the phase that the weather model predicts is published too"
    )
    store: Url | None = setting(None, "The folder or s3:// URL that holds the products and all of polro's state")
    attitude: Url | None = setting(
        None, "Where the leoAtt files are. Without them, the satellite is taken to fly as designed"
    )
    space_weather: Address | None = setting(
        None,
        "CelesTrak's space weather file, which gives the solar flux F10.7, as a path or an s3:// or https:// URL. By "
        "default the source's space_weather.txt is used if it is there",
    )
    transmitter_table: Address | None = setting(
        None,
        "A table of each transmitter's PRN, SVN and block, or the IGS satellite metadata SINEX file, as a path or an "
        "s3:// or https:// URL. It replaces the built-in table",
    )
    source_endpoint: Endpoint | None = setting(
        None, "The address of the S3 server that holds the inputs, if it is not the one that AWS or fsspec is set to"
    )
    store_endpoint: Endpoint | None = setting(
        None, "The address of the S3 server that holds the store, if it is not the one that AWS or fsspec is set to"
    )

    workers: int | None = setting(
        None, "How many processes do the computing. By default there is one for each core", ge=1, le=1024
    )
    dask_scheduler: Scheduler | None = setting(
        None,
        "The Dask scheduler that a run sends its days to, as tcp://HOST:PORT. Without it, a run stays on this machine",
    )
    dask_api_url: Endpoint | None = setting(
        None,
        "The address at which Dask workers reach Prefect's API, as http://HOST:4200/api. By default it is the flow's "
        "own, or this machine's network address under polro serve --host 0.0.0.0",
    )
    file_time_limit_s: float = setting(120.0, "A file is rejected if decoding it takes longer than this", gt=0)


class FetchSettings(BaseModel):
    fetch_first: bool = setting(False, "Whether the daily run downloads its inputs into the source before it starts")
    fetch_parts: tuple[Part, ...] = setting(
        ("paz", "imerg", "mergir", "space_weather"), "Which parts of a source are downloaded", min_length=1
    )
    occultation_urls: tuple[Address, ...] = setting(
        ("https://data.cosmic.ucar.edu/gnss-ro/paz",),
        "The web folders, s3:// URLs or folders that occultations are downloaded from. In an address, {YYYY}, {MM}, "
        "{DD} and {DDD} stand for the year, the month, the day of the month and the day of the year",
        min_length=1,
    )
    celestrak_url: Address = setting(
        "https://celestrak.org/SpaceData/SW-All.txt", "Where the space weather file is downloaded from"
    )
    earthdata_search_url: Endpoint = setting(
        "https://cmr.earthdata.nasa.gov/search",
        "The address of NASA's catalogue (CMR), which says where the granules are",
    )
    earthdata_login_url: Annotated[Endpoint, AfterValidator(_encrypted)] = setting(
        "https://urs.earthdata.nasa.gov",
        "The address of Earthdata Login. A download sends the Earthdata password to no other host",
    )
    earthdata_hosts: tuple[str, ...] = setting(
        ("*.earthdata.nasa.gov", "*.eosdis.nasa.gov"), "The only hosts that a download sends the Earthdata token to"
    )


class OperationSettings(FetchSettings):
    daily_cron: str = setting(
        "0 6 * * *",
        "When polro serve starts the daily run, as a cron line in UTC. The word off stops it, and the hourly monitor "
        "too",
    )
    lookback_days: int = setting(
        7, "How many days a daily run checks in full, counting the one that it publishes", ge=1, le=3660
    )
    claim_expiry_s: float = setting(
        120.0, "If a run on another machine has been silent for this long, other runs may take over its work", ge=1
    )
