"""Our writer of the classic format, read back by the netCDF library."""

import netCDF4
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from polro.products.netcdf3 import netcdf3_bytes

numbers = arrays.arrays(st.sampled_from(["i1", "i2", "i4", "f4", "f8"]), arrays.array_shapes(min_dims=0, max_side=5))
texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)


@given(values=st.lists(numbers, min_size=1, max_size=4), text=texts)
def test_any_arrays_and_attributes_come_back(values, text, tmp_path_factory):
    variables = [
        (f"v{n}", tuple(f"d{size}" for size in array.shape), array, {"note": text, "copy": array.ravel()})
        for n, array in enumerate(values)
    ]
    path = tmp_path_factory.getbasetemp() / "classic.nc"
    own = {"title": text, "double": 1.0, "single": np.float32(1), "whole": np.int32(1)}
    path.write_bytes(netcdf3_bytes(own, {f"d{size}": size for size in range(1, 6)}, variables))
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert file.title == text
        assert [file.getncattr(name).dtype for name in ("double", "single", "whole")] == ["f8", "f4", "i4"]
        for name, dimensions, array, _ in variables:
            assert (file[name].dimensions, file[name].dtype, file[name].note) == (dimensions, array.dtype, text)
            np.testing.assert_array_equal(file[name][...], array)
            np.testing.assert_array_equal(file[name].getncattr("copy"), array.ravel())
