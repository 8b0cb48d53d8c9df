//! Prints the least time of five that faer takes to factorise the matrix whose entries are 1 / (1 + |row - column|).

use std::error::Error;
use std::time::Instant;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::{Mat, Par};

fn main() -> Result<(), Box<dyn Error>> {
    let size: usize = std::env::args().nth(1).ok_or("give the matrix's size")?.parse()?;
    let mut seconds = f64::INFINITY;
    for threads in [Par::Seq, Par::rayon(0)] {
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, threads, Default::default()));
        for _ in 0..5 {
            let mut matrix = Mat::from_fn(size, size, |row, column| ((1 + row.abs_diff(column)) as f64).recip());
            let (start, stack) = (Instant::now(), MemStack::new(&mut scratch));
            cholesky_in_place(matrix.as_mut(), Default::default(), threads, stack, Default::default())?;
            seconds = seconds.min(start.elapsed().as_secs_f64());
        }
    }
    println!("{seconds}");
    Ok(())
}
