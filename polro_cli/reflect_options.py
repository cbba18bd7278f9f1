"""The flags that the reflectometry commands share."""

from typing import Annotated

import typer

from polro.reflectometry.options import Coefficient, WindModel

CoefficientFlag = Annotated[
    Coefficient, typer.Option(help="Of the attenuation: ITU-R P.838-3, or Asgarimehr 2019's, which is 19 times larger.")
]
WindModelFlag = Annotated[
    WindModel, typer.Option(help="Wind from the cross section: by simulated maps, or by TechDemoSat-1's function.")
]
FreezingHeight = Annotated[float, typer.Option(metavar="KM", help="The depth of the rain.")]
