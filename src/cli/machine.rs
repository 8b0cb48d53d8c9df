//! How much memory the process may have.

use std::path::{Path, PathBuf};

/// The files that hold the limits of a process's control groups and of all above them. `groups` is its `/proc/self/cgroup`.
fn limit_files(groups: &str) -> Vec<PathBuf> {
    let layouts =
        [("", "/sys/fs/cgroup", "memory.max"), ("memory", "/sys/fs/cgroup/memory", "memory.limit_in_bytes")];
    let of_layout = |(controller, root, name): (&str, &str, &str)| {
        let own = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"));
        let mut own = own.filter(|(controllers, _)| controllers.split(',').any(|own| own == controller));
        let group = Path::new(own.next().map_or("", |(_, group)| group));
        Vec::from_iter(group.ancestors().map(|group| Path::new(root).join(group).join(name)))
    };
    layouts.into_iter().flat_map(of_layout).collect()
}

/// Three quarters of the least of those limits and the machine's memory; 4 GiB where none is known.
pub fn default_memory_mib() -> u32 {
    let first_number = |path: PathBuf| {
        std::fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse::<u64>().ok())
    };
    let limits = limit_files(&std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default());
    let known = limits
        .into_iter()
        .filter_map(first_number)
        .chain(first_number("/proc/meminfo".into()).map(|kib| kib << 10));
    known.min().map_or(4096, |bytes| ((bytes >> 20) * 3 / 4).clamp(64, 1 << 28) as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_those_of_the_own_group_and_all_above_it() {
        let expected = [
            "lab/job/memory.max",
            "lab/memory.max",
            "memory.max",
            "memory/old/memory.limit_in_bytes",
            "memory/memory.limit_in_bytes",
        ];
        assert_eq!(
            limit_files("5:cpu:/other\n4:memory:/old\n0::/lab/job\n"),
            expected.map(|file| Path::new("/sys/fs/cgroup").join(file))
        );
    }
}
