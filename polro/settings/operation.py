"""Where things are, what does the work, and when."""

from pydantic import BaseModel

from polro.settings.fields import Endpoint, Scheduler, Url, setting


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
    space_weather: Url | None = setting(None, "A CelesTrak space weather file, for the 81-day mean F10.7")
    transmitter_table: Url | None = setting(None, "A table of PRN, SVN and block, instead of the built-in one")
    source_endpoint: Endpoint | None = setting(None, "S3 endpoint of the inputs")
    store_endpoint: Endpoint | None = setting(None, "S3 endpoint of the store")

    workers: int | None = setting(None, "Worker processes; by default one for each core", ge=1, le=1024)
    dask_scheduler: Scheduler | None = setting(None, "A Dask scheduler to send the days to, as tcp://HOST:PORT")
    file_time_limit_s: float = setting(120.0, "Time that decoding one file may take before it is rejected", gt=0)


class OperationSettings(BaseModel):
    daily_cron: str = setting("0 6 * * *", "When polro serve starts the daily run: a cron line in UTC, or off")
    lookback_days: int = setting(7, "Days that a daily run checks for new files, counting its own", ge=1, le=3660)
    claim_expiry_s: float = setting(120.0, "A silent run on another machine loses its claims after this time", ge=1)
