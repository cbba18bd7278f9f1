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
    source: Url | None = setting(None, "Folder or s3:// URL that holds paz/, imerg/ and mergir/")
    paz: Url | None = setting(None, "Occultations, instead of SOURCE/paz")
    imerg: Url | None = setting(None, "IMERG granules, instead of SOURCE/imerg")
    mergir: Url | None = setting(None, "IR granules, instead of SOURCE/mergir")
    model: Url | None = setting(
        None, "ERA5 or WRF files. With them, the phase that the model predicts is published too"
    )
    store: Url | None = setting(None, "Folder or s3:// URL for the products and all state")
    attitude: Url | None = setting(None, "leoAtt files. Without them the satellite is taken to fly as designed")
    space_weather: Address | None = setting(
        None,
        "A CelesTrak space weather file for the 81-day mean F10.7, as a path or an s3:// or https:// URL. "
        "By default SOURCE/space_weather.txt is used if it is there",
    )
    transmitter_table: Address | None = setting(
        None, "A table of PRN, SVN and block, or the IGS satellite metadata SINEX file, instead of the built-in table"
    )
    source_endpoint: Endpoint | None = setting(None, "S3 endpoint of the inputs")
    store_endpoint: Endpoint | None = setting(None, "S3 endpoint of the store")

    workers: int | None = setting(None, "Worker processes; by default one for each core", ge=1, le=1024)
    dask_scheduler: Scheduler | None = setting(None, "A Dask scheduler to send the days to, as tcp://HOST:PORT")
    dask_api_url: Endpoint | None = setting(
        None,
        "The address at which Dask workers reach Prefect's API, as http://HOST:4200/api. By default it is the flow's "
        "own, or this machine's network address under polro serve --host 0.0.0.0",
    )
    file_time_limit_s: float = setting(120.0, "Time that decoding one file may take before it is rejected", gt=0)


class FetchSettings(BaseModel):
    fetch_first: bool = setting(False, "Whether the daily run downloads its inputs into the source before it starts")
    fetch_parts: tuple[Part, ...] = setting(
        ("paz", "imerg", "mergir", "space_weather"), "The parts of a source that are downloaded", min_length=1
    )
    occultation_urls: tuple[Address, ...] = setting(
        ("https://data.cosmic.ucar.edu/gnss-ro/paz",),
        "Web folders, s3:// URLs or folders that occultations are downloaded from. {YYYY}, {MM}, {DD} and {DDD} in "
        "an address stand for the day",
        min_length=1,
    )
    celestrak_url: Address = setting(
        "https://celestrak.org/SpaceData/SW-All.txt", "Where the space weather file is downloaded from"
    )
    earthdata_search_url: Endpoint = setting(
        "https://cmr.earthdata.nasa.gov/search", "NASA's catalogue (CMR), which gives the addresses of the granules"
    )
    earthdata_login_url: Annotated[Endpoint, AfterValidator(_encrypted)] = setting(
        "https://urs.earthdata.nasa.gov", "Earthdata Login, the only host that a download sends the password to"
    )
    earthdata_hosts: tuple[str, ...] = setting(
        ("*.earthdata.nasa.gov", "*.eosdis.nasa.gov"), "The only hosts that a download sends the Earthdata token to"
    )


class OperationSettings(FetchSettings):
    daily_cron: str = setting("0 6 * * *", "When polro serve starts the daily run: a cron line in UTC, or off")
    lookback_days: int = setting(7, "Days that a daily run checks for new files, counting its own", ge=1, le=3660)
    claim_expiry_s: float = setting(120.0, "A silent run on another machine loses its claims after this time", ge=1)
