//! NumPy arrays of either precision, borrowed as flat slices.

use bmocz_core::{Complex32, Complex64, Values, ValuesMut};
use numpy::{
    Element, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyReadwriteArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

/// A C-contiguous complex array to read.
pub enum Input<'py> {
    Single(PyReadonlyArrayDyn<'py, Complex32>),
    Double(PyReadonlyArrayDyn<'py, Complex64>),
}

impl<'py> Input<'py> {
    pub fn new(array: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(match array.cast::<PyArrayDyn<Complex32>>() {
            Ok(single) => Self::Single(single.try_readonly()?),
            Err(_) => Self::Double(array.cast::<PyArrayDyn<Complex64>>()?.try_readonly()?),
        })
    }

    pub fn values(&self) -> PyResult<Values<'_>> {
        Ok(match self {
            Self::Single(array) => array.as_slice()?.into(),
            Self::Double(array) => array.as_slice()?.into(),
        })
    }
}

/// A C-contiguous real or complex array to fill.
pub enum Output<'py> {
    ComplexSingle(PyReadwriteArrayDyn<'py, Complex32>),
    ComplexDouble(PyReadwriteArrayDyn<'py, Complex64>),
    Single(PyReadwriteArrayDyn<'py, f32>),
    Double(PyReadwriteArrayDyn<'py, f64>),
}

impl<'py> Output<'py> {
    pub fn new(array: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(if let Ok(array) = array.cast::<PyArrayDyn<Complex64>>() {
            Self::ComplexDouble(array.try_readwrite()?)
        } else if let Ok(array) = array.cast::<PyArrayDyn<Complex32>>() {
            Self::ComplexSingle(array.try_readwrite()?)
        } else if let Ok(array) = array.cast::<PyArrayDyn<f32>>() {
            Self::Single(array.try_readwrite()?)
        } else {
            Self::Double(array.cast::<PyArrayDyn<f64>>()?.try_readwrite()?)
        })
    }

    pub fn values(&mut self) -> PyResult<ValuesMut<'_>> {
        Ok(match self {
            Self::ComplexSingle(array) => array.as_slice_mut()?.into(),
            Self::ComplexDouble(array) => array.as_slice_mut()?.into(),
            Self::Single(array) => array.as_slice_mut()?.into(),
            Self::Double(array) => array.as_slice_mut()?.into(),
        })
    }
}

/// A copy of an array of this type if it is one plain block of this length.
pub fn one_block<T: Element + Copy>(array: &Bound<'_, PyAny>, length: usize) -> Option<Vec<T>> {
    let array = array.cast_exact::<PyArrayDyn<T>>().ok()?;
    (array.shape() == [length]).then(|| array.to_vec().ok())?
}
