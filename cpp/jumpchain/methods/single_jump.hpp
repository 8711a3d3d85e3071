// The Euler-multinomial scheme (Bretó, He, Ionides & King, Ann. Appl. Stat. 3:319, 2009): in a step, each individual
// makes at most one move, at the rates of the step's start, and births are Poisson.
#pragma once

#include "jumpchain/methods/sheet.hpp"

namespace jumpchain {

struct SingleJumpLayout : SheetLayout {
  // Throws ModelError for a reaction that is not a birth or the move of one individual.
  SingleJumpLayout(const Network& its_network, const Extras& extras);

  std::vector<std::uint32_t> births;  // the reactions that lower no count
  // The species that individuals leave, those with the most ways out first, and those ways.
  std::vector<Slot> sources;
  Lists<std::uint32_t> exits;

  Slot later;                          // by reaction: the total rate of the exits of its source that follow it
  Slot trials, yes, no, drawn, draws;  // for one round of draws; `draws` holds their uniforms
};

// Takes one step, from the rates that the sheet holds.
JUMPCHAIN_DECLARE_KERNEL(StepReport jump_once(const SingleJumpLayout& layout, Sheet& sheet))

}  // namespace jumpchain
