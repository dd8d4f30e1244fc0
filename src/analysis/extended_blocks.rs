//! Trees of extended basic blocks: a block with one way in hangs below the block that it comes from.

use super::Cfg;
use crate::ir::Block;

/// `None` for the root of a tree: the entry, or a join.
pub fn extended_parent(cfg: &Cfg, block: Block) -> Option<Block> {
    let (first, rest) = cfg.preds(block).split_first()?;
    rest.iter().all(|pred| pred.block == first.block).then_some(first.block)
}
