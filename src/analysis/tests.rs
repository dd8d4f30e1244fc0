//! The graph analyses against their definitions, on random graphs.

use super::*;
use crate::ir::{Block, Function};
use crate::read;

fn random_function(random: &mut fastrand::Rng) -> Function {
    let count = random.usize(2..24);
    let mut text = String::from("function $f(w %c) {\n");
    for block in 0..count {
        let next = (block + 1).min(count - 1);
        text += &match random.u32(0..8) {
            0 if block > 0 => format!("@b{block}\nret\n"),
            1 => format!("@b{block}\njmp @b{}\n", random.usize(1..count)),
            _ => format!("@b{block}\njnz %c, @b{}, @b{next}\n", random.usize(1..count)),
        };
    }
    read::parse(&(text + "}\n")).functions.remove(0)
}

/// The blocks that `from` reaches without entering `avoided`.
fn reached(cfg: &Cfg, from: Block, avoided: Block) -> Vec<Block> {
    let mut found = Vec::from_iter((from != avoided).then_some(from));
    let mut next = 0;
    while let Some(&block) = found.get(next) {
        for &to in cfg.succs(block) {
            found.extend((to != avoided && !found.contains(&to)).then_some(to));
        }
        next += 1;
    }
    found
}

fn for_random_graphs(check: impl Fn(&Function, &Cfg, &Dominators)) {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..400 {
        let function = random_function(&mut random);
        let cfg = Cfg::new(&function);
        check(&function, &cfg, &Dominators::new(&cfg));
    }
}

#[test]
fn a_block_dominates_those_that_cannot_be_reached_without_it() {
    for_random_graphs(|function, cfg, dominators| {
        for above in function.blocks.indices() {
            let without = reached(cfg, Block::ENTRY, above);
            for below in function.blocks.indices() {
                let expected = cfg.is_reachable(below) && !without.contains(&below);
                assert_eq!(dominators.dominates(above, below), expected);
            }
        }
    });
}

#[test]
fn a_frontier_is_where_dominance_ends() {
    for_random_graphs(|_, cfg, dominators| {
        let frontiers = Frontiers::new(cfg, dominators);
        for &block in cfg.rpo() {
            let is_member = |&other: &Block| {
                cfg.preds(other).iter().any(|pred| dominators.dominates(block, pred.block))
                    && (other == block || !dominators.dominates(block, other))
            };
            let mut expected: Vec<Block> = cfg.rpo().iter().copied().filter(is_member).collect();
            expected.sort_by_key(|&member| (std::cmp::Reverse(dominators.depth(member)), cfg.rpo_index(member)));
            assert_eq!(frontiers.of(block).collect::<Vec<_>>(), expected);
        }
    });
}

#[test]
fn a_loop_holds_the_blocks_that_reach_an_edge_back_to_its_header() {
    for_random_graphs(|function, cfg, dominators| {
        let loops = Loops::new(function, cfg, dominators);
        let mut depths = vec![0; cfg.block_count()];
        for &header in cfg.rpo() {
            let is_latch = |&from: &Block| cfg.succs(from).contains(&header) && dominators.dominates(header, from);
            let id = loops.all().find(|&id| loops.header(id) == header);
            assert_eq!(id.is_some(), cfg.rpo().iter().any(is_latch));
            let Some(id) = id else { continue };
            for &block in cfg.rpo() {
                let inside = block == header || reached(cfg, block, header).iter().any(is_latch);
                assert_eq!((loops.contains(id, block), loops.blocks(id).contains(&block)), (inside, inside));
                depths[block.index()] += u32::from(inside);
            }
        }
        assert!(cfg.rpo().iter().all(|&block| loops.depth(block) == depths[block.index()]));
    });
}
