//! The energy of the window at each start.

use num_complex::Complex32;

/// The stream has `phases` values for each symbol, and a window takes one from each of `span`
/// symbols. Writes as many energies as fit.
pub fn window_energies(values: &[Complex32], phases: usize, span: usize, energies: &mut [f64]) {
    let power = |value: &Complex32| f64::from(value.norm_sqr());
    let (first, later) = values.split_at((span * phases).min(values.len()));
    for (phase, energy) in energies.iter_mut().take(phases).enumerate() {
        *energy = first.iter().skip(phase).step_by(phases).map(power).sum();
    }
    let changes =
        later.iter().zip(values).map(|(entering, leaving)| power(entering) - power(leaving));
    for (index, change) in (phases..energies.len()).zip(changes) {
        energies[index] = energies[index - phases] + change;
    }
}
