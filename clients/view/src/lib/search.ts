/** The first index at which `holds` is true, for items in which it is first false and then true. */
export function firstWhere<Item>(items: readonly Item[], holds: (item: Item) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(items[middle] as Item)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export const clamp = (value: number, least: number, most: number): number =>
  Math.max(least, Math.min(value, most));
