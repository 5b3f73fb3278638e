import type { Box } from './graph-layout.js';

const margin = 20;
const largestFittedScale = 1.2;
const zoomPerPixel = 0.002;
const scaleLimits = { least: 0.01, most: 4 };

/** Pans a scene by dragging, and zooms it with the wheel. */
export class Viewport {
  readonly #frame: SVGSVGElement;
  readonly #scene: SVGElement;
  #x = 0;
  #y = 0;
  #scale = 1;

  constructor(frame: SVGSVGElement, scene: SVGElement) {
    this.#frame = frame;
    this.#scene = scene;
    frame.addEventListener('wheel', (event) => this.#zoom(event), { passive: false });
    frame.addEventListener('pointermove', ({ buttons, movementX, movementY }) => {
      if (buttons === 1) this.#move(this.#x + movementX, this.#y + movementY, this.#scale);
    });
  }

  fit(box: Box): void {
    const { width, height } = this.#frame.getBoundingClientRect();
    const scale = Math.min((width - 2 * margin) / box.width, (height - 2 * margin) / box.height, largestFittedScale);
    this.#centre(box, Math.max(scale, scaleLimits.least));
  }

  /** Moves only if the box is out of sight, or is drawn at less than `leastScale`. */
  reveal(box: Box, leastScale: number): void {
    const { width, height } = this.#frame.getBoundingClientRect();
    const left = this.#x + box.x * this.#scale;
    const top = this.#y + box.y * this.#scale;
    const inSight =
      left >= 0 && top >= 0 && left + box.width * this.#scale <= width && top + box.height * this.#scale <= height;
    if (!inSight || this.#scale < leastScale) this.#centre(box, Math.max(this.#scale, leastScale));
  }

  #centre(box: Box, scale: number): void {
    const { width, height } = this.#frame.getBoundingClientRect();
    this.#move(width / 2 - (box.x + box.width / 2) * scale, height / 2 - (box.y + box.height / 2) * scale, scale);
  }

  /** Keeps the point under the pointer where it is. */
  #zoom(event: WheelEvent): void {
    event.preventDefault();
    const { left, top } = this.#frame.getBoundingClientRect();
    const wanted = this.#scale * Math.exp(-event.deltaY * zoomPerPixel);
    const scale = Math.min(Math.max(wanted, scaleLimits.least), scaleLimits.most);
    const [x, y, growth] = [event.clientX - left, event.clientY - top, scale / this.#scale];
    this.#move(x - (x - this.#x) * growth, y - (y - this.#y) * growth, scale);
  }

  #move(x: number, y: number, scale: number): void {
    [this.#x, this.#y, this.#scale] = [x, y, scale];
    this.#scene.setAttribute('transform', `translate(${x} ${y}) scale(${scale})`);
  }
}
