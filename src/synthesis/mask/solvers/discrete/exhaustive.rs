//! Tries every design. The fields of the last few ports are kept in a table for all their states, so that a design's field is
//! the sum of two numbers.

use super::sieve::{Powers, Sieve};

use crate::progress::Stopped;

/// The most entries in the table, and the most states of the ports that it is for.
const MAX_ENTRIES: usize = 1 << 20;
const MAX_TABLED: usize = 1024;
/// The samples stand for the pattern so well that few designs pass them. Where this many do, it gives up.
const MAX_OFFERS: usize = 2000;

/// It returns whether it came to the end.
pub fn search(sieve: &mut Sieve, [phases, amplitudes]: [usize; 2]) -> Result<bool, Stopped> {
    let (problem, count, mut offers) = (sieve.problem, phases * amplitudes, 0);
    let (ports, port_powers) = (problem.feed.ports(), &problem.feed.port_powers);
    // Nothing that can be built is left out for being superdirective.
    sieve.max_norm = problem.widest_norm();

    // A number's digits are the states of some ports, and the first port's phase is left at 0.
    let weights_of = |number: usize, ports: usize| {
        let digits = (0..ports).rev().map(|place| number / count.pow(place as u32) % count);
        Vec::from_iter(digits.map(|state| problem.states.weight([state / amplitudes, state % amplitudes])))
    };
    let room = (MAX_ENTRIES / sieve.columns[0].len()).clamp(1, MAX_TABLED);
    let tabled = (room.ilog(count) as usize).min(ports - 1);
    let leading = ports - tabled;
    let tails = Vec::from_iter((0..count.pow(tabled as u32)).map(|number| weights_of(number, tabled)));
    let table_of = |sieve: &Sieve| {
        Vec::from_iter(
            tails.iter().map(|tail| (sieve.fields(leading, tail), Powers::of(tail, &port_powers[leading..]))),
        )
    };

    let mut table = table_of(sieve);
    for number in 0..count.pow(leading as u32) / phases {
        problem.progress.check()?;
        let head = weights_of(number, leading);
        let (mut fields, powers) = (sieve.fields(0, &head), Powers::of(&head, port_powers));
        for (index, tail) in tails.iter().enumerate() {
            let (own, powers) = (&table[index].0, powers.and(table[index].1));
            let field = |row: usize| fields[row] + own[row];
            if sieve.admits(field, powers) && sieve.shortfall(field, powers) <= 0.0 {
                sieve.offer(&[&head[..], tail].concat())?;
                (fields, table, offers) = (sieve.fields(0, &head), table_of(sieve), offers + 1);
                if sieve.is_done() || offers == MAX_OFFERS {
                    break;
                }
            }
        }
        if sieve.is_done() || offers == MAX_OFFERS {
            return Ok(problem.unfinished(&sieve.best).is_none());
        }
    }
    Ok(true)
}
