// Compiled once for each instruction set.
#include "jumpchain/methods/sheet_kernel.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {
namespace {

template <class T>
JUMPCHAIN_INLINE RateReport read_rates_as(const SheetLayout& layout, Sheet& sheet) {
  const Network& network = layout.network;
  if (!network.cells.items.empty()) execute_on(sheet, network.cells.items);
  Slot slot = layout.factors;
  for (const TimedFactor& factor : network.timed) {
    execute_on(sheet, factor.code.program);
    each_strip<T>(sheet, [&](const Strip<T> x) JUMPCHAIN_LAMBDA { x.put(slot, x[factor.code.result]); });
    ++slot;
  }
  LaneMask finite = 0;
  LaneMask positive = 0;
  const Factor* factors = network.factors.data();
  each_strip<T>(sheet, [&](const Strip<T> x) JUMPCHAIN_LAMBDA {
    const auto read = [&](Slot place) JUMPCHAIN_LAMBDA { return x[place]; };
    T total = x.all(0);
    Slot row = layout.rates;
    for (const Law& law : network.laws) {
      const T rate = rate_of<false>(law, factors, x[law.timed == kNone ? law.k : layout.factors + law.timed], read);
      x.put(row++, rate);
      total = total + nan_if_negative(rate);
    }
    x.put(layout.total, total);
    finite |= x.less(total, x.all(kInfinity));
    positive |= x.less(x.all(0), total);
  });
  return {sheet.active & ~finite, sheet.active & finite & ~positive};
}

}  // namespace

[[gnu::flatten]] void execute_on(const Sheet& sheet, const Program& program) {
  if (sheet.width == 1) return execute({program.data(), program.size()}, {sheet.first, 1});
  execute_rows(program, reinterpret_cast<Row*>(sheet.first));
}

RateReport read_rates(const SheetLayout& layout, Sheet& sheet) {
  return sheet.width == 1 ? read_rates_as<double>(layout, sheet) : read_rates_as<Pack>(layout, sheet);
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
