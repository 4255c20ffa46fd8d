//! Strongly connected components, without recursion and without storing the edges.

use crate::lists::Lists;

/// A directed graph whose edges are derived on demand.
pub(crate) trait Graph {
    /// Appends the successors of `node`. It may leave out those that are in a finished component.
    fn successors(&mut self, node: u32, into: &mut Vec<u32>);

    /// Receives each component after all those that it leads to.
    fn component(&mut self, members: &[u32], is_cyclic: bool);
}

const UNSEEN: u32 = u32::MAX;
const FINISHED: u32 = u32::MAX - 1;

struct Frame {
    node: u32,
    /// The lowest place on the stack that is reachable from here.
    lowest: u32,
    /// Where this node's remaining successors start.
    successors: usize,
    is_cyclic: bool,
}

/// Tarjan's algorithm on what is reachable from `roots`.
pub(crate) fn visit_components(graph: &mut impl Graph, size: usize, roots: impl IntoIterator<Item = u32>) {
    let (mut place, mut stack) = (vec![UNSEEN; size], Vec::new());
    let (mut frames, mut successors) = (Vec::<Frame>::new(), Vec::new());
    for root in roots {
        successors.push(root);
        loop {
            if successors.len() > frames.last().map_or(0, |frame| frame.successors) {
                let node = successors.pop().expect("checked above");
                match (place[node as usize], frames.last_mut()) {
                    (UNSEEN, _) => {
                        let (lowest, start) = (stack.len() as u32, successors.len());
                        graph.successors(node, &mut successors);
                        if successors.len() == start {
                            graph.component(&[node], false);
                            place[node as usize] = FINISHED;
                            continue;
                        }
                        place[node as usize] = lowest;
                        stack.push(node);
                        frames.push(Frame { node, lowest, successors: start, is_cyclic: false });
                    }
                    (FINISHED, _) | (_, None) => {}
                    (open, Some(frame)) => (frame.lowest, frame.is_cyclic) = (frame.lowest.min(open), true),
                }
                continue;
            }
            let Some(done) = frames.pop() else { break };
            match frames.last_mut() {
                Some(parent) if done.lowest < place[done.node as usize] => {
                    (parent.lowest, parent.is_cyclic) = (parent.lowest.min(done.lowest), true);
                }
                _ => {
                    graph.component(&stack[done.lowest as usize..], done.is_cyclic);
                    stack.drain(done.lowest as usize..).for_each(|member| place[member as usize] = FINISHED);
                }
            }
        }
    }
}

/// The components of a stored graph, each after those that it leads to.
pub(crate) struct Components {
    pub members: Lists<u32>,
    pub is_cyclic: Vec<bool>,
    /// For each node, its component; `u32::MAX` if it was not reached.
    pub of: Vec<u32>,
}

impl Components {
    pub fn reachable(edges: &Lists<u32>, roots: impl IntoIterator<Item = u32>) -> Components {
        struct Stored<'a>(&'a Lists<u32>, Components);
        impl Graph for Stored<'_> {
            fn successors(&mut self, node: u32, into: &mut Vec<u32>) {
                into.extend(self.0[node as usize].iter().rev());
            }
            fn component(&mut self, members: &[u32], is_cyclic: bool) {
                members.iter().for_each(|&member| self.1.of[member as usize] = self.1.is_cyclic.len() as u32);
                self.1.members.push(members.iter().copied());
                self.1.is_cyclic.push(is_cyclic);
            }
        }
        let found = Components { members: Lists::default(), is_cyclic: Vec::new(), of: vec![UNSEEN; edges.len()] };
        let mut stored = Stored(edges, found);
        visit_components(&mut stored, edges.len(), roots);
        stored.1
    }

    pub fn all(edges: &Lists<u32>) -> Components {
        Self::reachable(edges, 0..edges.len() as u32)
    }

    pub fn is_on_cycle(&self, node: usize) -> bool {
        self.is_cyclic.get(self.of[node] as usize).is_some_and(|&cyclic| cyclic)
    }
}
