//! The mask solver's main tunables. A constant that serves one step alone stands beside that step.

pub struct Settings {
    // Which method.
    /// The most real unknowns for the interior-point method. Its time grows as their cube, to about a minute here.
    pub max_unknowns: usize,
    /// The same for a convex mask on a planar array, where only the factorisation grows so.
    pub max_planar_unknowns: usize,
    /// Up to this many it takes about a second, so it is used even where the first-order method might do.
    pub max_quick_unknowns: usize,
    /// The most ports of a line that is solved through its autocorrelation, which takes some seconds here.
    pub max_line_ports: usize,

    // What counts as solved.
    /// A design is optimal when it is this near to its bound.
    pub proved_db: f64,
    /// A search ends when no more than this is left to gain, which leaves the rest of `proved_db` to the later tiers.
    pub gap_db: f64,
    /// The same for a tier that has only what an earlier optimum left. It is about what hardware can hold a level to.
    pub later_gap_db: f64,
    /// Samples are held this far under a limit, so that the pattern between them keeps to it.
    pub margin_db: f64,
    /// The same where that margin is all that stands in the way of a proof. It is the least that the programmes' accuracy allows.
    pub fine_margin_db: f64,
    /// A peak with this many times a limit's power, about half a decibel, is clearly over it and needs no full measurement.
    pub clear_excess: f64,
    /// Numbered goals are pushed at most this far past their numbers, so that every search has an optimum.
    pub spare_db: f64,
    /// Levels without a number stop here, far below what hardware can hold.
    pub floor_db: f64,
    /// A design is superdirective when it takes the first figure more power than lighting its beams and regions plainly does.
    /// Where that is allowed, the guard is lifted through the others for as long as it binds. Double precision cannot
    /// evaluate designs far beyond the last.
    pub superdirective_db: [f64; 5],
    /// A goal that is missed anyway gives up this much more, if that buys gain.
    pub concession_db: f64,
    /// A shaped beam wastes power when it takes this much more than lighting its region plainly. Its skirts take about 2 dB.
    pub waste_db: f64,

    // The working set.
    /// Samples across a lobe in the search of the continuous pattern. With three, a lobe's best has half its power.
    pub search_density: f64,
    /// The first members lie this many beamwidths apart, two across each lobe.
    pub first_spacing: f64,
    /// A small region gets closer ones until it has this many, since lobes between close nulls are narrow.
    pub min_first_members: usize,
    /// The most first members for each port. A sparse array has far more lobes than it can hold down at once.
    pub members_per_port: usize,
    /// The first-order method adds the peaks down to this far under the worst, since they are the next to rise.
    pub peak_depth_db: f64,
    /// The exchange gains a factor of 2 to 4 a round, so this many rounds mean that it has stalled.
    pub max_rounds: usize,
    /// Each cone programme is solved to this share of the gap that is left.
    pub tolerance_share: f64,

    // The first-order method.
    /// The smooth maximum's sharpness at each stage, per neper. Smooth stages find the basin, and sharp ones its bottom.
    pub sharpness: [f64; 6],
    /// Stages up to this sharpness are too smooth to tell samples from peaks, so the pattern is not searched in them.
    pub low_sharpness: f64,
    /// A stage ends when ten iterations gain less than this share of the smoothing's own error, 1 / sharpness.
    pub stall: f64,
    /// The most iterations between two searches of the pattern.
    pub max_iterations: usize,
    /// Most masks are easy, so the first start is this many times less patient with the numbered goals.
    pub early_stopping: usize,
    /// A null this far under the highest upper limit enters by least squares at first.
    pub deep_null_db: f64,
    /// What a neper of overshoot in an earlier tier costs, at first and at most. That tier's multiplier is rarely over 1.
    pub overshoot_cost: [f64; 2],
    /// The most starts, and the most passes of successive rounding, times the ports. Small arrays have few solutions
    /// and far apart, and each try is cheap.
    pub effort: usize,
    /// While the numbered goals are missed by less than this, every try is used, even if the tries agree.
    pub near_miss_db: f64,
    /// Starts that end within this of each other are taken to have found the same optimum.
    pub agreement_db: f64,
    /// Each step of successive rounding fixes this share of the weights that are still free.
    pub rounding_share: f64,

    // Ports with steps.
    /// Up to this many designs are all tried, which takes about two seconds here.
    pub max_designs: f64,
    /// Beyond this many ports one step changes too little for a tabu search to gain on successive rounding.
    pub max_tabu_ports: usize,
    /// The samples that a tabu search may look at, which take about a third of a second here.
    pub tabu_work: usize,
}

impl Settings {
    /// The guards against superdirectivity that a search goes through.
    pub fn guards_db(&self, allows_superdirective: bool) -> &[f64] {
        &self.superdirective_db[..if allows_superdirective { self.superdirective_db.len() } else { 1 }]
    }
}

pub const SETTINGS: Settings = Settings {
    max_unknowns: 1024,
    max_planar_unknowns: 8192,
    max_quick_unknowns: 128,
    max_line_ports: 128,
    proved_db: 0.03,
    gap_db: 0.012,
    later_gap_db: 0.25,
    margin_db: 0.005,
    fine_margin_db: 0.001,
    clear_excess: 1.12,
    spare_db: 3.0,
    floor_db: -100.0,
    superdirective_db: [10.0, 30.0, 50.0, 70.0, 100.0],
    concession_db: 0.1,
    waste_db: 3.0,
    search_density: 3.0,
    first_spacing: 0.5,
    min_first_members: 16,
    members_per_port: 8,
    peak_depth_db: 3.0,
    max_rounds: 40,
    tolerance_share: 0.03,
    sharpness: [2.0, 6.0, 20.0, 60.0, 200.0, 600.0],
    low_sharpness: 6.0,
    stall: 0.03,
    max_iterations: 300,
    early_stopping: 5,
    deep_null_db: 15.0,
    overshoot_cost: [10.0, 1000.0],
    effort: 2000,
    near_miss_db: 4.0,
    agreement_db: 0.1,
    rounding_share: 1.0 / 6.0,
    max_designs: (1 << 26) as f64,
    max_tabu_ports: 512,
    tabu_work: 60_000_000,
};
