/** A list that is added to at the back and taken from at either end, each in constant time on average. */
export class Queue<Item> {
  #items: Item[] = [];
  #head = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  at(index: number): Item | undefined {
    return index >= 0 && index < this.length ? this.#items[this.#head + index] : undefined;
  }

  get first(): Item | undefined {
    return this.at(0);
  }

  get last(): Item | undefined {
    return this.at(this.length - 1);
  }

  add(item: Item): void {
    this.#items.push(item);
  }

  dropLast(): void {
    this.#items.pop();
  }

  dropFirst(): void {
    this.#head++;
    if (this.#head < this.length) return;
    this.#items = this.#items.slice(this.#head);
    this.#head = 0;
  }
}
